import { compare, type Hex, toHex } from '../bytes.ts';
import type { Chain, Commit } from '../chain/chain.ts';
import type { Position } from '../chain/journal.ts';
import { HareSet, MAX_INPUT_VALUES, proposalValue, type Value } from '../hare/set.ts';
import type { Account } from '../state/accounts.ts';
import { Bodies, type BodySources } from './bodies.ts';
import { decodeProposal, type Proposal, proposalId } from './proposal.ts';
import { type Opened, openSections } from './sections.ts';

/** Proposals without their signatures, and tx bodies. */
export interface Bundle {
  proposals: Uint8Array[];
  bodies: Uint8Array[];
}

export interface Wanted {
  proposalIds: readonly Hex[];
  txIds: readonly Hex[];
}

export interface Accepted {
  proposal: Proposal;
  vrfOutput: Uint8Array;
  /** Those of its parts to which this node has no objection. */
  parts: readonly Value[];
}

export type Assembled = Pick<Commit, 'block' | 'proposals' | 'bodies'>;

export const byVrf = (a: { vrfOutput: Uint8Array }, b: { vrfOutput: Uint8Array }): number =>
  compare(toHex(a.vrfOutput), toHex(b.vrfOutput));

/** The bulk data of the layer after the head, which stays out of the machines. It is dropped whole at commit. */
export class LayerData {
  readonly at: Position;
  readonly bodies: Bodies;
  /** By set id: one for each candidate, and the decided one. */
  readonly blocks = new Map<Hex, Assembled>();
  readonly #chain: Chain;
  readonly #proposals = new Map<Hex, Uint8Array>();
  readonly #decoded = new Map<Hex, Proposal>();
  readonly #sections = new Map<Hex, Opened[]>();
  readonly #accounts = new Map<Hex, Account>();
  /** The first of each proposer. */
  readonly #accepted = new Map<Hex, Accepted>();

  constructor(chain: Chain, sources: Omit<BodySources, 'stored'>) {
    this.at = { layer: chain.head.layer + 1, parent: chain.head.hash };
    this.bodies = new Bodies({ ...sources, stored: (ids) => chain.history.find(ids) });
    this.#chain = chain;
  }

  /** On the parent's state. Proposals mostly share their senders, so each is read once. */
  account(address: Hex): Account | undefined {
    const known = this.#accounts.get(address);
    if (known) return known;
    const account = this.#chain.account(address);
    if (account) this.#accounts.set(address, account);
    return account;
  }

  hold(proposal: Proposal): void {
    this.#proposals.set(proposal.id, proposal.bytes);
    this.#decoded.set(proposal.id, proposal);
  }

  add({ proposals, bodies }: Bundle): void {
    for (const bytes of proposals) this.#proposals.set(proposalId(this.#chain.genesisHash, bytes), bytes);
    for (const raw of bodies) this.bodies.add(raw);
  }

  proposalBytes(id: Hex): Uint8Array | undefined {
    return this.#proposals.get(id) ?? this.#chain.proposal(id);
  }

  /** Those of the set's proposals that are held, ascending by id. Throws Malformed. */
  proposalsOf(set: HareSet): Proposal[] {
    return set.proposalIds.flatMap((id) => {
      const bytes = this.proposalBytes(id);
      if (bytes && !this.#decoded.has(id))
        this.#decoded.set(id, decodeProposal(this.#chain.genesisHash, bytes));
      return this.#decoded.get(id) ?? [];
    });
  }

  /** Throws ProposalError. */
  sectionsOf({ id, sections }: Proposal): Opened[] {
    const opened = this.#sections.get(id) ?? openSections(this.#chain.genesis, sections);
    this.#sections.set(id, opened);
    return opened;
  }

  /** What a set's block still lacks. Bodies are known to be missing only once their proposal is held. */
  missing(set: HareSet): Wanted {
    const proposals = this.proposalsOf(set);
    for (const proposal of proposals) this.bodies.recall(proposal);
    return {
      proposalIds: set.proposalIds.filter((id) => !this.proposalBytes(id)),
      txIds: [...new Set(proposals.flatMap((proposal) => this.bodies.missing(proposal)))],
    };
  }

  holds(set: HareSet): boolean {
    const { proposalIds, txIds } = this.missing(set);
    return proposalIds.length + txIds.length === 0;
  }

  /** All data of a set that lacks nothing. */
  bundle(set: HareSet): Bundle {
    const proposals = this.proposalsOf(set);
    return {
      proposals: proposals.map((proposal) => proposal.bytes),
      bodies: Array.from(this.bodies.ofAll(proposals), ({ raw }) => raw),
    };
  }

  accept(accepted: Accepted): void {
    if (!this.#accepted.has(accepted.proposal.proposer))
      this.#accepted.set(accepted.proposal.proposer, accepted);
  }

  /** Hare's input. Faulty proposers can be most of a set, so a median alone would not bound block time. */
  input(nowMs: number): HareSet {
    const values = [...this.#accepted.values()]
      .filter(({ proposal }) => proposal.timeMs <= nowMs + this.#chain.params.clockDriftMs)
      .sort(byVrf)
      .flatMap(({ proposal, parts }) => [proposalValue(proposal.id), ...parts]);
    return HareSet.of(values.slice(0, MAX_INPUT_VALUES));
  }
}

export function txIdsOf(proposals: readonly Proposal[]): Set<Hex> {
  const ids = new Set<Hex>();
  for (const { txIds } of proposals) for (const id of txIds) ids.add(id);
  return ids;
}
