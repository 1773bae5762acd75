import type { Stream } from '@libp2p/interface';
import type { Clock, PeerId, Telemetry } from '../src/ports.ts';
import { SharedAllowance } from './allowance.ts';
import type { Frames, Inlet } from './gossipsub.ts';

/** A frame, a message and each so many bytes count one. Duplicates and control messages cost this alone. */
const TRAFFIC = { perSecond: 10_000, burst: 2000 };
const BYTES_PER_UNIT = 4096;
const MAX_UNREAD_BYTES = 16 << 20;
/** Milliseconds spent on messages that were not accepted, for each peer and topic. */
const WASTE = { perSecond: 125, burst: 250 };
/** The least that such a message counts for. Its id is remembered for two minutes. */
const LEAST_WASTE_MS = 0.25;
/** For each peer and topic: half of what the topic has for all. */
const MAX_AWAITING_VERDICT = 512;

export interface Neighbours {
  isPersistent(peer: PeerId): boolean;
  drop(peer: PeerId, reason: string): void;
}

const prefixBytes = (length: number): number => Math.ceil(Math.max(1, 32 - Math.clz32(length)) / 7);

/** Bounds the work that a peer's gossip causes. Too much of it waits, and too much useless gossip is skipped. */
export class GossipBudget implements Inlet {
  readonly #clock: Clock;
  readonly #peers: Neighbours;
  readonly #telemetry: Telemetry;
  readonly #traffic: SharedAllowance;
  readonly #waste: SharedAllowance;
  /** By topic and peer, and only for those with messages in hand. */
  readonly #awaiting = new Map<string, number>();

  constructor(clock: Clock, peers: Neighbours, telemetry: Telemetry) {
    this.#clock = clock;
    this.#peers = peers;
    this.#telemetry = telemetry;
    this.#traffic = new SharedAllowance(() => clock.now(), TRAFFIC);
    this.#waste = new SharedAllowance(() => clock.now(), WASTE);
  }

  async *frames(peer: PeerId, stream: Stream, frames: Frames): Frames {
    let unread = 0;
    stream.addEventListener('message', ({ data }) => {
      unread += data.byteLength;
      if (unread > MAX_UNREAD_BYTES && stream.status === 'open') this.#peers.drop(peer, 'it floods gossip');
    });
    for await (const frame of frames) {
      const waitMs = this.#traffic.waitMs(peer);
      if (waitMs > 0) {
        await new Promise<void>((resolve) => this.#clock.setTimeout(resolve, Math.ceil(waitMs)));
        if (stream.status !== 'open') throw new Error('the stream ended while its frames waited');
      }
      unread -= prefixBytes(frame.byteLength) + frame.byteLength;
      this.#charge(this.#traffic, peer, peer, 1 + frame.byteLength / BYTES_PER_UNIT);
      yield frame;
    }
  }

  async message(peer: PeerId, topic: string, handle: () => Promise<void>): Promise<void> {
    const key = `${topic}/${peer}`;
    const awaiting = this.#awaiting.get(key) ?? 0;
    this.#charge(this.#traffic, peer, peer, 1);
    if (awaiting >= MAX_AWAITING_VERDICT || this.#waste.waitMs(key) > 0)
      return this.#telemetry.count('p2p_gossip_reasons_total', {
        topic,
        verdict: 'ignore',
        reason: 'over_budget',
      });
    this.#awaiting.set(key, awaiting + 1);
    try {
      await handle();
    } finally {
      const left = (this.#awaiting.get(key) ?? 1) - 1;
      if (left > 0) this.#awaiting.set(key, left);
      else this.#awaiting.delete(key);
    }
  }

  /** A message took this long to judge, and was not accepted. */
  wasted(peer: PeerId, topic: string, tookMs: number): void {
    this.#charge(this.#waste, peer, `${topic}/${peer}`, Math.max(tookMs, LEAST_WASTE_MS));
  }

  #charge(allowance: SharedAllowance, peer: PeerId, spender: string, cost: number): void {
    if (this.#peers.isPersistent(peer)) allowance.charge(spender, cost);
    else allowance.chargeStranger(spender, cost);
  }
}
