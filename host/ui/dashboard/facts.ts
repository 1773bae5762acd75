// What the page is told, by a live node or from a recorded run. It is plain JSON: weights and amounts are digits.
import type { View } from '../../../src/app/view.ts';

export interface Member {
  name: string;
  weight: string;
}

/** What is read from the node, not heard from its actors. */
export interface Status {
  health: { status: string; reason: string };
  /** The layer after the head. */
  layer: number;
  /** The validators that the node waits for. Null unless it is stalled or peerless. */
  awaited: string[] | null;
  /** `quorum` is the least weight that makes one. */
  committee: { members: Member[]; total: string; quorum: string; hasFastPath?: boolean };
  mempool: { size: number; bytes: number };
  peers: { id: string; address: string }[];
  /** The latest first. */
  beacons: { epoch: number; value: string; source: string }[];
  /** The modules' own. */
  views: View[];
}

export interface Transfer {
  id: string;
  sender: string;
  what: string;
  memo: string;
  /** Why it failed, if it did. */
  failure: string;
}

export interface Block {
  layer: number;
  hash: string;
  proposers: string[];
  txCount: number;
  /** The first few. */
  txs: Transfer[];
}

export interface BeaconRound {
  epoch: number;
  round: number;
  total: string;
  turnout: string;
  /** The margin that decides, as a share of the total weight. */
  theta: number;
  /** `isSupported` is known once the coin has landed. */
  margins: { id: string; margin: string; isSupported: boolean }[];
  coin: 0 | 1 | undefined;
}

export interface Step {
  /** Its path in the tree, such as `node/hare/process`. A new actor of the same name takes the old one's place. */
  actor: string;
  machine: string;
  /** Of XState's session. */
  life: string;
  status: string;
  /** The ids of the active states. */
  active: string[];
  /** The ids of those just taken. */
  transitions: string[];
  event?: unknown;
  /** Left out while it stays the same. */
  context?: unknown;
}

export interface Decided {
  layer: number;
  iteration: number;
  set: string;
  signers: string[];
}

export type Verdict = 'accept' | 'ignore' | 'reject';

/** One message of a simulated network. The node of its entry sent it. */
export interface Sent {
  channel: string;
  text: string;
  /** `cut` by a partition. The arrival of a request or reply is not known, so it is only `sent`. */
  receipts: { to: string; atMs: number; fate: Verdict | 'cut' | 'sent' }[];
  /** The validator that signed something else in the same slot. */
  equivocator?: string;
}

export type Fact =
  /** What came before may have gaps. `heard` names the validators heard in or just before the open layer. */
  | { kind: 'recap'; chainId: string; mode: string; heard: string[] }
  | ({ kind: 'step' } & Step)
  | { kind: 'status'; changed: Partial<Status> }
  /** `isLate` if it began at some time before this was told. */
  | { kind: 'begun'; layer: number; isLate?: boolean }
  | { kind: 'proposal'; layer: number; id: string; proposer: string; stage: string }
  | { kind: 'round'; layer: number; iteration: number; round: string }
  | { kind: 'vote'; layer: number; iteration: number; round: string; voter: string; set: string }
  | ({ kind: 'decided' } & Decided)
  | { kind: 'execution'; layer: number; phase: string }
  | { kind: 'outcome'; layer: number; outcome: string }
  | ({ kind: 'block' } & Block)
  | ({ kind: 'beacon' } & BeaconRound)
  | ({ kind: 'sent' } & Sent)
  | { kind: 'incident'; tone: 'fault' | 'healed' | 'violation'; text: string };

export type Entry = Fact & { node: string; atMs: number };

/** Two decisions of one layer. */
export interface Fork {
  layer: number;
  sides: (Decided & { nodes: string[]; block: string | undefined })[];
  /** The validators that signed both, with the nodes that ran their keys. */
  culprits: { name: string; nodes: string[] }[];
}

/** A part of a machine that a designer has replaced. */
export interface Change {
  machine: string;
  /** `guard`, `action`, `delay` or `actor`, or `chart` for the whole machine. */
  kind: string;
  name: string;
  code: string;
}

export interface Recording {
  scenario: string;
  seed: number;
  /** `role` is `honest`, or says what is wrong with it. */
  nodes: { name: string; role: string; weight?: string | undefined }[];
  changes?: Change[];
  /** What the adversary does, in words. */
  moves?: string[];
  faults: { atMs: number; untilMs: number; text: string; sides?: readonly (readonly string[])[] }[];
  violations: { check: string; detail: string; atMs: number }[];
  fork: Fork | undefined;
  /** Whether the run was too long, and its beginning is left out. */
  isCut: boolean;
  /** Times count from the start of layer 1. */
  entries: Entry[];
}
