import type { Clock } from '../../src/ports.ts';

interface Timer {
  at: number;
  order: number;
  callback: (() => void) | undefined;
}

const before = (a: Timer, b: Timer): boolean => a.at < b.at || (a.at === b.at && a.order < b.order);

/** Lets every pending promise run as far as it can. */
const settle = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

/** Time that moves only when told to. Timers fire by time, then in the order they were set. */
export class VirtualClock implements Clock {
  /** Holds back the timer of this time, so that a person can watch. */
  pace: ((atMs: number) => Promise<void>) | undefined;
  #now: number;
  #order = 0;
  readonly #heap: Timer[] = [];

  constructor(startMs = 0) {
    this.#now = startMs;
  }

  now(): number {
    return this.#now;
  }

  setTimeout(callback: () => void, delayMs: number): unknown {
    const timer = { at: this.#now + Math.max(0, delayMs), order: this.#order++, callback };
    const heap = this.#heap;
    let i = heap.length;
    for (; i > 0 && before(timer, heap[(i - 1) >> 1] as Timer); i = (i - 1) >> 1)
      heap[i] = heap[(i - 1) >> 1] as Timer;
    heap[i] = timer;
    return timer;
  }

  clearTimeout(timer: unknown): void {
    if (timer) (timer as Timer).callback = undefined;
  }

  get pendingTimers(): number {
    return this.#heap.filter((timer) => timer.callback).length;
  }

  /** Runs for `durationMs`, or until `isDone`. Promises settle after each timer. Resolves to `isDone()`. */
  async advance(durationMs: number, isDone: () => boolean = () => false): Promise<boolean> {
    const end = this.#now + durationMs;
    await settle();
    while (!isDone()) {
      const next = this.#heap[0];
      if (!next || next.at > end) {
        this.#now = end;
        return isDone();
      }
      this.#removeFirst();
      if (!next.callback) continue;
      if (this.pace) await this.pace(next.at);
      this.#now = next.at;
      next.callback();
      await settle();
    }
    return true;
  }

  #removeFirst(): void {
    const heap = this.#heap;
    const last = heap.pop();
    if (!last || heap.length === 0) return;
    let i = 0;
    for (let child = 1; child < heap.length; child = 2 * i + 1) {
      if (child + 1 < heap.length && before(heap[child + 1] as Timer, heap[child] as Timer)) child++;
      if (!before(heap[child] as Timer, last)) break;
      heap[i] = heap[child] as Timer;
      i = child;
    }
    heap[i] = last;
  }
}
