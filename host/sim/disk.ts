import type { Clock, Store, Write } from '../../src/ports.ts';
import type { Dice } from './dice.ts';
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

  /** Writes survive up to some point between the last synced one and the last one asked for. */
  cutPower(dice: Dice): void {
    for (const { batch } of this.#pending.splice(0)) this.#apply(batch);
    const lost = this.#unsynced.splice(dice.between(0, this.#unsynced.length));
    for (const undo of lost.reverse()) void this.#memory.write(undo);
    this.#unsynced = [];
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
