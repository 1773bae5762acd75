import type { Hex } from '../../src/bytes.ts';
import type { Position } from '../../src/chain/journal.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import type { Decision } from '../../src/hare/certificate.ts';
import { decodeMessage } from '../../src/hare/codec.ts';
import { Committee, isQuorum } from '../../src/hare/committee.ts';
import { type Message, saysTheSame, slotOf } from '../../src/hare/message.ts';
import { type HareSet, isProposalValue } from '../../src/hare/set.ts';
import type { Topic } from '../../src/ports.ts';
import { decodeSignedProposal } from '../../src/proposal/proposal.ts';
import type { Cluster } from './cluster.ts';

export type Fail = (check: string, detail: string) => void;

/** What the honest validators signed for one layer on one parent. */
interface Signed {
  proposals: Map<Hex, Hex>;
  messages: Map<string, Message>;
  inputs: HareSet[];
  /** By iteration and set id. */
  notifiers: Map<string, number[]>;
  decidable: Hex | undefined;
}

/** Checks Hare's guarantees from the messages that leave the nodes, with none of their own bookkeeping. */
export class VoteWatch {
  readonly #cluster: Cluster;
  readonly #committee: Committee;
  readonly #faulty: readonly number[];
  readonly #fail: Fail;
  readonly #layers = new Map<string, Signed>();

  constructor(cluster: Cluster, faulty: ReadonlySet<string>, fail: Fail) {
    const { params, validators } = cluster.genesis;
    this.#cluster = cluster;
    this.#committee = new Committee(params.mode, validators);
    this.#faulty = validators.flatMap(({ name }, signer) => (faulty.has(name) ? [signer] : []));
    this.#fail = fail;
    cluster.hub.observers.push({ published: (_, topic, data) => this.#note(topic, data) });
  }

  /** Inclusion and exclusion, against the pre-rounds sent so far. */
  checkDecision(decision: Decision): void {
    const { layer, set } = decision;
    const { inputs } = this.#signedAt(decision);
    const left = inputs[0]?.values.find(
      (value) =>
        isProposalValue(value) && !set.contains(value) && inputs.every((input) => input.contains(value)),
    );
    if (left) this.#fail('inclusion', `layer ${layer} lacks ${left}, which was in every honest input`);
    const smuggled = set.values.find((value) => !inputs.some((input) => input.contains(value)));
    if (smuggled) this.#fail('exclusion', `layer ${layer} has ${smuggled}, which was in no honest input`);
  }

  #signedAt({ layer, parent }: Position): Signed {
    const key = `${layer}/${parent}`;
    const signed = this.#layers.get(key) ?? {
      proposals: new Map(),
      messages: new Map(),
      inputs: [],
      notifiers: new Map(),
      decidable: undefined,
    };
    this.#layers.set(key, signed);
    return signed;
  }

  #note(topic: Topic, data: Uint8Array): void {
    if (topic === 'ProposalGossip') this.#noteProposal(data);
    const message = topic === 'HareGossip' ? attempt(() => decodeMessage(data)) : undefined;
    if (message && !(message instanceof Malformed) && !this.#faulty.includes(message.signer))
      this.#noteMessage(message);
  }

  #noteProposal(data: Uint8Array): void {
    const proposal = decodeSignedProposal(this.#cluster.genesisHash, data);
    const signer = this.#committee.signerOf(proposal.proposer);
    if (signer === undefined || this.#faulty.includes(signer)) return;
    const { proposals } = this.#signedAt(proposal);
    if ((proposals.get(proposal.proposer) ?? proposal.id) !== proposal.id) {
      this.#fail('double-signature', `v${signer} signed two proposals for layer ${proposal.layer}`);
    }
    proposals.set(proposal.proposer, proposal.id);
  }

  #noteMessage(message: Message): void {
    const { layer, type, iteration, signer, set, setId } = message;
    const signed = this.#signedAt(message);
    const slot = `${signer}/${slotOf(message)}`;
    const earlier = signed.messages.get(slot);
    if (earlier && !saysTheSame(earlier, message)) {
      this.#fail(
        'double-signature',
        `v${signer} signed two ${type} messages in iteration ${iteration} of layer ${layer}`,
      );
    }
    if (earlier) return;
    signed.messages.set(slot, message);
    if (type === 'preRound' && set) signed.inputs.push(set);
    if (type !== 'notify') return;
    // The faulty validators can complete such a certificate whenever they like, so it counts as made.
    const notifiers = [...(signed.notifiers.get(`${iteration}/${setId}`) ?? []), signer];
    signed.notifiers.set(`${iteration}/${setId}`, notifiers);
    if (!isQuorum(this.#committee, this.#committee.weightOf([...notifiers, ...this.#faulty]))) return;
    signed.decidable ??= setId;
    if (signed.decidable !== setId) {
      this.#fail(
        'agreement',
        `layer ${layer} can be decided as set ${signed.decidable.slice(0, 8)} and as ${setId.slice(0, 8)}`,
      );
    }
  }
}
