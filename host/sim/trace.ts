import { createHash } from 'node:crypto';
import type { Hex } from '../../src/bytes.ts';
import type { Message } from '../../src/hare/message.ts';
import type { Cluster } from './cluster.ts';
import type { FaultObserver, PassingFault } from './faults.ts';
import { messageIn } from './wiretap.ts';

/** What a Hare message says. A status has no set, and only a status has a lock. */
type HareFields = Pick<Message, 'layer' | 'type' | 'iteration' | 'signer' | 'lock'> & { set: Hex };

function hareFieldsOf(channel: string, data: Uint8Array): HareFields | undefined {
  const message = messageIn(channel, data);
  if (!message) return undefined;
  const { layer, type, iteration, signer, lock, setId } = message;
  return { layer, type, iteration, signer, lock, set: setId.slice(0, 8) };
}

/** Times count from the start of layer 1. */
export type TraceEvent = { atMs: number } & (
  | {
      kind: 'gossip';
      from: string;
      to: string;
      topic: string;
      bytes: number;
      verdict: string;
      reason: string;
      hare?: HareFields;
    }
  | { kind: 'commit'; node: string; layer: number; hash: Hex; appHash: Hex; txs: number }
  | { kind: 'halt'; node: string; cause: string }
  | { kind: 'penalty'; from: string; to: string; reason: string }
  | { kind: 'fault.began' | 'fault.ended'; fault: PassingFault }
);

export type Traffic = Map<string, { messages: number; bytes: number }>;

/** What happened in a run, in order. Its hash is the same whether or not anyone listens. */
export class Trace implements FaultObserver {
  /** By topic or protocol: every packet sent, relays and lost ones too. A batch of votes counts once. */
  readonly traffic: Traffic = new Map();
  readonly #hash = createHash('sha256');
  readonly #cluster: Cluster;
  readonly #listener: ((event: TraceEvent) => void) | undefined;

  constructor(cluster: Cluster, listener?: (event: TraceEvent) => void) {
    this.#cluster = cluster;
    this.#listener = listener;
    cluster.hub.observers.push({
      sent: ({ channel, data, isFollower }) => {
        const total = this.traffic.get(channel) ?? { messages: 0, bytes: 0 };
        if (!isFollower) total.messages++;
        total.bytes += data.length;
        this.traffic.set(channel, total);
      },
      judged: ({ from, to, channel, data }, verdict, reason) =>
        this.#add({
          atMs: this.#now(),
          kind: 'gossip',
          from,
          to,
          topic: channel,
          bytes: data.length,
          verdict,
          reason,
          hare: hareFieldsOf(channel, data),
        }),
      penalised: (from, to, reason) => this.#add({ atMs: this.#now(), kind: 'penalty', from, to, reason }),
    });
    cluster.observe({
      committed: ({ name }, { layer, hash, appHash, txIds }) =>
        this.#add({ atMs: this.#now(), kind: 'commit', node: name, layer, hash, appHash, txs: txIds.length }),
      halted: ({ name }, cause) => this.#add({ atMs: this.#now(), kind: 'halt', node: name, cause }),
    });
  }

  began(fault: PassingFault): void {
    this.#add({ atMs: this.#now(), kind: 'fault.began', fault });
  }

  ended(fault: PassingFault): void {
    this.#add({ atMs: this.#now(), kind: 'fault.ended', fault });
  }

  digest(): Hex {
    return this.#hash.copy().digest('hex');
  }

  #now(): number {
    return this.#cluster.clock.now() - this.#cluster.genesis.timeMs;
  }

  #add(event: TraceEvent): void {
    this.#hash.update(JSON.stringify(event));
    this.#listener?.(event);
  }
}
