import type { Entry } from './entry.ts';
import { Heap } from './heap.ts';
import { compareRates } from './order.ts';

/** Fewer late txs than this are no backlog, so a chain that is merely slow or stalled takes more. */
const BACKLOG_TXS = 1000;
/** A count holds this long, or until the next layer. */
const RECOUNT_MS = 250;

/** A backlog is the ready txs that have waited too long (M28). */
export class Backlog {
  readonly #entries: ReadonlyMap<unknown, Entry>;
  readonly #maxWaitMs: number;
  #count: { layer: number; atMs: number; bar: Entry | undefined } | undefined;

  /** The entries stand in order of arrival. */
  constructor(entries: ReadonlyMap<unknown, Entry>, maxWaitMs: number) {
    this.#entries = entries;
    this.#maxWaitMs = maxWaitMs;
  }

  /** A tx with no higher a rate than this one would wait behind a whole backlog. */
  bar(layer: number, nowMs: number): Entry | undefined {
    if (this.#maxWaitMs === 0 || this.#entries.size < BACKLOG_TXS) return undefined;
    if (this.#count?.layer !== layer || Math.abs(nowMs - this.#count.atMs) >= RECOUNT_MS)
      this.#count = { layer, atMs: nowMs, bar: this.#lastOfBest(nowMs) };
    return this.#count.bar;
  }

  #lastOfBest(nowMs: number): Entry | undefined {
    const best = new Heap<Entry>(compareRates);
    let late = 0;
    for (const entry of this.#entries.values()) {
      if (nowMs - entry.receivedMs <= this.#maxWaitMs) break;
      if (entry.status !== 'ready') continue;
      best.add(entry);
      if (++late > BACKLOG_TXS) best.pop();
    }
    return late >= BACKLOG_TXS ? best.first : undefined;
  }
}
