import type { SimAccount } from '../../../src/app/hosting.ts';
import type { Hex } from '../../../src/bytes.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import { invariant } from '../../../src/errors.ts';
import type { Signer } from '../../../src/ports.ts';
import type { Cluster } from '../cluster.ts';
import type { SimNode } from '../sim-node.ts';
import type { Move } from './moves.ts';
import { Rounds } from './rounds.ts';

/** The last accounts of the genesis: the authority, one for faulty proposers, and four for clients. */
export const HOSTILE_ACCOUNTS = 6;

/** What all parts of the adversary share: the keys that it holds, and its view of the network. */
export class Stage {
  readonly cluster: Cluster;
  readonly moves: readonly Move[];
  readonly honest: readonly SimNode[];
  /** By the validator's name. */
  readonly keys: ReadonlyMap<string, Signer>;
  readonly rounds: Rounds;
  /** What only the adversary's peers can serve, by id. */
  readonly stash = new Map<Hex, { bytes: Uint8Array; as: 'proposals' | 'bodies' }>();
  /** The adversary's proposals that ProcessProposal must refuse, each with its error if only one can come first. */
  readonly unsound: { id: Hex; layer: number; proposer: Hex; flaw: string; error: string | undefined }[] = [];
  /** The replies of its peers that no honest peer gives. */
  readonly lies = new WeakMap<Uint8Array, { peer: string; answer: string }>();

  constructor(
    cluster: Cluster,
    moves: readonly Move[],
    honest: readonly SimNode[],
    held: readonly SimNode[],
  ) {
    this.cluster = cluster;
    this.moves = moves;
    this.honest = honest;
    this.keys = new Map(held.map(({ name, signer }) => [name, signer]));
    this.rounds = new Rounds(honest);
  }

  /** The honest node with the most layers. What it has committed is public. */
  get tallest(): SimNode | undefined {
    return this.honest.filter(({ handle }) => handle).sort((a, b) => b.height - a.height)[0];
  }

  get chain(): Chain | undefined {
    return this.tallest?.handle?.chain;
  }

  account(place: number): SimAccount {
    const account = this.cluster.accounts.at(-1 - place);
    invariant(account, 'the adversary has its accounts');
    return account;
  }

  isHonest(name: string): boolean {
    return this.honest.some((node) => node.name === name);
  }
}
