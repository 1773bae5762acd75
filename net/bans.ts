import { LRUCache } from 'lru-cache';
import type { PeerId } from '../src/ports.ts';

/** Short at first, since an honest peer that was only slow is dropped too. */
const FIRST_BAN_MS = 3000;
const LONGEST_BAN_MS = 60_000;
/** A ban is doubled if the last one ended less than this long ago. */
const MEMORY_MS = 60_000;
const MAX_REMEMBERED_PEERS = 4096;

export class Bans {
  readonly #now: () => number;
  readonly #bans = new LRUCache<PeerId, { untilMs: number; lengthMs: number }>({ max: MAX_REMEMBERED_PEERS });

  constructor(now: () => number) {
    this.#now = now;
  }

  has(peer: PeerId): boolean {
    const ban = this.#bans.peek(peer);
    return ban !== undefined && this.#now() < ban.untilMs;
  }

  add(peer: PeerId): void {
    if (this.has(peer)) return;
    const last = this.#bans.get(peer);
    const isRepeat = last !== undefined && this.#now() < last.untilMs + MEMORY_MS;
    const lengthMs = isRepeat ? Math.min(2 * last.lengthMs, LONGEST_BAN_MS) : FIRST_BAN_MS;
    this.#bans.set(peer, { untilMs: this.#now() + lengthMs, lengthMs });
  }
}
