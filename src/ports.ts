// All that the actors know of the world. Production and the simulator differ only in these.

import type { Hex } from './bytes.ts';
import type { Block } from './chain/block.ts';
import type { Curve } from './crypto/address.ts';
import type { Execution } from './execution/execution.ts';

/** Also XState's clock, so every `after` runs on it. */
export interface Clock {
  /** Whole milliseconds since 1970. */
  now(): number;
  setTimeout(callback: () => void, delayMs: number): unknown;
  clearTimeout(timer: unknown): void;
}

export interface Random {
  bytes(length: number): Uint8Array;
}

/** These are the node's own. A module may add more. */
export const TOPICS = [
  'TxGossip',
  'ProposalGossip',
  'HareGossip',
  'TBProposalGossip',
  'TBFirstVotingGossip',
  'TBFollowingVotingGossip',
  'WeakCoinGossip',
  'TBResultGossip',
] as const;
export type Topic = string;

export const MAX_GOSSIP_BYTES = 2 << 20;

export const PROTOCOLS = {
  status: { maxRequestBytes: 256, maxReplyBytes: 1024, timeoutMs: 5000 },
  pull: { maxRequestBytes: 256, maxReplyBytes: 8 << 20, timeoutMs: 3000 },
  fetch: { maxRequestBytes: 1 << 20, maxReplyBytes: 8 << 20, timeoutMs: 3000 },
  layers: { maxRequestBytes: 256, maxReplyBytes: 8 << 20, timeoutMs: 10_000 },
  light: { maxRequestBytes: 256, maxReplyBytes: 256 << 10, timeoutMs: 5000 },
  snapshot: { maxRequestBytes: 64 << 10, maxReplyBytes: 8 << 20, timeoutMs: 10_000 },
} as const;
export type Protocol = keyof typeof PROTOCOLS;

export type PeerId = string;
export type Unsubscribe = () => void;

/** Only `accept` relays a message. Only `reject` counts against the peer that sent it. */
export type Verdict = 'accept' | 'ignore' | 'reject';

/** A verdict and its reason: one of a fixed set of codes, since it labels a metric. */
export interface Ruling {
  verdict: Verdict;
  reason: string;
}

/** An ignored message with this reason may be of use later, so gossip lets another peer deliver it again. */
export const PREMATURE = 'premature';

export const rulingOf = (answer: Verdict | Ruling): Ruling =>
  typeof answer === 'string' ? { verdict: answer, reason: 'unspecified' } : answer;

export interface Network {
  /** Connected peers; with a topic, those subscribed to it. */
  peers(topic?: Topic): PeerId[];
  onPeer(listener: (peer: PeerId, connected: boolean) => void): Unsubscribe;
  /** Resolves to the number of recipients, and never rejects. The node does not hear its own messages. */
  publish(topic: Topic, data: Uint8Array): Promise<number>;
  /** One validator per topic. It sees a message once, unless it was premature: gossip never replays. */
  subscribe(
    topic: Topic,
    validate: (data: Uint8Array, from: PeerId) => Verdict | Ruling | Promise<Verdict | Ruling>,
  ): Unsubscribe;
  /** Rejects on a timeout, a lost peer, a refusal or a breach of the limits in PROTOCOLS. */
  request(peer: PeerId, protocol: Protocol, data: Uint8Array): Promise<Uint8Array>;
  /** A handler that throws refuses the request. Each peer is served one request of a protocol at a time. */
  serve(protocol: Protocol, handle: (data: Uint8Array, from: PeerId) => Uint8Array): Unsubscribe;
  /** Disconnects a peer that lied or stalled, and keeps it away for a while. */
  drop(peer: PeerId, reason: string): void;
}

/** An ASCII key and its value; no value deletes the key. */
export type Write = readonly [key: string, value: Uint8Array | undefined];
export type Entry = readonly [key: string, value: Uint8Array];

export interface Store {
  get(key: string): Uint8Array | undefined;
  /** Entries with `from <= key < to`, ascending. */
  scan(from: string, to: string): AsyncIterable<Entry>;
  /**
   * Atomic, and visible in call order. Once a write with `sync` has resolved, it and every earlier one survive
   * a power cut. Of the writes since, any may be lost, even one before another that survives.
   */
  write(batch: readonly Write[], options: { sync: boolean }): Promise<void>;
  /** Says that about so many bytes were deleted. A store that does not free them at once does so in time. */
  reclaim?(bytes: number): void;
}

/** The entries whose keys start with `prefix`. */
export const scanPrefix = (store: Store, prefix: string): AsyncIterable<Entry> =>
  store.scan(prefix, `${prefix}\x7f`);

/** Holds the consensus key, which nothing else sees. */
export interface Signer {
  readonly publicKey: Hex;
  /** Ed25519: 64 bytes. */
  sign(message: Uint8Array): Uint8Array;
  /** A VRF proof: 80 bytes. */
  prove(input: Uint8Array): Uint8Array;
}

/** Bad keys, signatures and proofs of any length give false or undefined, never a throw. */
export interface Verifier {
  /** Ed25519, under a consensus key. */
  consensus(key: Hex, message: Uint8Array, signature: Uint8Array): boolean;
  /** The 64-byte output of a valid VRF proof. */
  vrf(key: Hex, input: Uint8Array, proof: Uint8Array): Uint8Array | undefined;
  /** The output of a proof that is already trusted. */
  vrfOutput(proof: Uint8Array): Uint8Array | undefined;
  /** Low-S ECDSA under a compressed key, of secp256r1 by default. A node checks it off the main thread. */
  account(key: Hex, message: Uint8Array, signature: Uint8Array, curve?: Curve): Promise<boolean>;
  /** The same check on the calling thread, for use inside a block's run. */
  accountSync(key: Hex, message: Uint8Array, signature: Uint8Array, curve?: Curve): boolean;
}

/** Executes blocks, one at a time, on the committed state, which it reads from the store. */
export interface Runner {
  /** Starts afresh from the state after this layer, ending any run, and resolves to its Merkle root. */
  reset(layer: number): Promise<Hex>;
  /** Changes nothing. Rejects if it fails, or soon after `abort`. */
  run(block: Block): Promise<Execution>;
  abort(): void;
  /** Makes the last run, which was of this block, the state that the next one starts from. */
  commit(blockHash: Hex): void;
}

export type Fields = Readonly<Record<string, string | number | boolean>>;

export interface Metric {
  type: 'counter' | 'gauge';
  help: string;
  labelNames: string[];
}

export const counter = (help: string, ...labelNames: string[]): Metric => ({
  type: 'counter',
  help,
  labelNames,
});
export const gauge = (help: string, ...labelNames: string[]): Metric => ({ type: 'gauge', help, labelNames });

/** Metric names come without the `leveret_` prefix. A name always has the same labels. */
export interface Telemetry {
  log(level: 'debug' | 'info' | 'warn' | 'error', message: string, fields?: Fields): void;
  count(name: string, labels?: Fields, amount?: number): void;
  gauge(name: string, value: number, labels?: Fields): void;
}

export interface Ports {
  clock: Clock;
  random: Random;
  network: Network;
  /** The chain and the mempool. */
  store: Store;
  /** What this node has signed. It is apart so that wiping the chain cannot cause a second signature. */
  journal: Store;
  signer: Signer;
  verifier: Verifier;
  runner: Runner;
  telemetry: Telemetry;
}
