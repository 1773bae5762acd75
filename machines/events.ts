// What the subsystems tell each other. Each goes to the root actor, which relays it: see node.ts.
import type { Hex } from '../src/bytes.ts';
import type { Commit } from '../src/chain/chain.ts';
import type { Decision } from '../src/hare/certificate.ts';
import type { HareSet } from '../src/hare/set.ts';
import type { PeerId, Ruling, Verdict } from '../src/ports.ts';

/** The layer after the head. */
export interface OpenLayer {
  layer: number;
  parent: Hex;
  totalWeight: bigint;
  /** This node's weight in the layer's epoch: 0 unless it is a validator. */
  ownWeight: bigint;
  /** How many empty sets in a row were just decided. */
  emptyRun: number;
  hasFastPath?: boolean | undefined;
}

export interface BlockRef {
  layer: number;
  hash: Hex;
}

export type NodeEvent =
  | { type: 'layer.opened'; opened: OpenLayer }
  /** The layer would begin, but the doppelganger check is still listening. */
  | { type: 'layer.due' }
  | { type: 'layer.begun' }
  /** `isTallied` if this node counted the notifies itself, which shows that the layer is the network's latest. */
  | { type: 'layer.decided'; decision: Decision; isTallied: boolean }
  | { type: 'layer.committed'; commit: Commit }
  | { type: 'proposals.witnessed' }
  | { type: 'proposals.judged' }
  | { type: 'set.candidate'; set: HareSet }
  | { type: 'block.candidate'; block: BlockRef }
  | { type: 'block.decided'; block: BlockRef }
  /** The certificate's quorum has been verified. */
  | { type: 'certificate.verified'; decision: Decision }
  /** A quorum has decided a protocol's first layer under the protocol before. */
  | { type: 'certificate.outdated'; layer: number }
  /** Only a status has the base, which is the last layer that the peer has pruned. */
  | { type: 'peer.height'; peer: PeerId; height: number; base?: number }
  | { type: 'peer.connected'; peer: PeerId; peers: number }
  | { type: 'peer.lost'; peer: PeerId; peers: number }
  | { type: 'node.cleared' }
  | { type: 'node.behind' }
  | { type: 'node.caughtUp' }
  | { type: 'node.synced' }
  | { type: 'node.stopping' }
  | { type: 'node.halt'; cause: string };

export type EventOf<Type extends NodeEvent['type']> = Extract<NodeEvent, { type: Type }>;

/** Part of an event that asks what gossip should do with a message. */
export interface Asking {
  reply(answer: Verdict | Ruling): void;
}

/** The action `reply`, with a verdict and its reason. */
export const reply = (verdict: Verdict, reason: string) =>
  ({ type: 'reply', params: { verdict, reason } }) as const;

export const SECOND_COPY =
  "the network holds a message signed with this validator's key that is not in its journal: " +
  'a second copy is running, or an old backup was restored. Stop the copy, then start again';
