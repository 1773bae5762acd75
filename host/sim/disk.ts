import type { Clock, Store, Write } from '../../src/ports.ts';
import type { Rng } from './rng.ts';
import { MemoryStore } from './store.ts';

const SYNC_MS = 1;

/** A store that outlives its node, and keeps of its unsynced writes only what a power cut might. */
export class Disk {
  /** While true, every write fails. */
  isFull = false;
  /** Hears of each write as it is asked for, before it lands. */
  onWrite: ((batch: readonly Write[]) => void) | undefined;
  readonly #memory = new MemoryStore();
  /** How to take back each write since the last synced one. */
  #unsynced: Write[][] = [];
  #pending: { batch: readonly Write[]; sync: boolean; done(): void }[] = [];

  /** A handle for one life of a node, whose clock stops when that life ends. */
  open(clock: Clock, isAlive: () => boolean): Store {
    const memory = this.#memory;
    return {
      get: (key) => memory.get(key),
      scan: (from, to) => memory.scan(from, to),
      write: (batch, { sync }) =>
        new Promise((done, fail) => {
          if (!isAlive()) return;
          if (this.isFull) return fail(new Error('the disk is full'));
          this.#pending.push({ batch, sync, done });
          if (this.#pending.length === 1) clock.setTimeout(() => this.#flush(), SYNC_MS);
          this.onWrite?.(batch);
        }),
    };
  }

  /**
   * Of the writes since the last synced one that resolved, some first ones survive. So may the ones in flight,
   * past a gap, as they do when LevelDB has just started a new log.
   */
  cutPower(rng: Rng): void {
    const inFlight = this.#pending.splice(0);
    const earlier = this.#unsynced.length;
    for (const { batch } of inFlight) this.#apply(batch);
    const kept = rng.between(0, this.#unsynced.length);
    for (const undo of this.#unsynced.splice(kept).reverse()) void this.#memory.write(undo);
    if (kept < earlier && inFlight.length > 0 && rng.chance(0.5))
      for (const { batch } of inFlight) void this.#memory.write(batch);
    this.#unsynced = [];
  }

  /** A copy of what no power cut can take. */
  flushed(): Store {
    const copy = new MemoryStore();
    for (const batch of [[...this.#memory.rows], ...this.#unsynced.toReversed()]) void copy.write(batch);
    return copy;
  }

  wipe(): void {
    this.#memory.rows.clear();
  }

  #flush(): void {
    for (const { batch, sync, done } of this.#pending.splice(0)) {
      this.#apply(batch);
      if (sync) this.#unsynced = [];
      done();
    }
  }

  #apply(batch: readonly Write[]): void {
    this.#unsynced.push(batch.map(([key]) => [key, this.#memory.get(key)]));
    void this.#memory.write(batch);
  }
}
