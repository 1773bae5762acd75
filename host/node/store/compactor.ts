// LevelDB deletes a row by writing a mark, and frees its space only when a compaction brings the two together.
import type { Database } from './reader.ts';

/** Compacting rewrites all that is left, so it waits until this share of the files is dead, and at least so much. */
const DEAD_SHARE = 1 / 4;
const LEAST_DEAD_BYTES = 4 << 20;
/** It goes through the keys this many tables at a time, so that LevelDB's own work and a stop wait little. */
const SLICE_TABLES = 8;
const [LOWEST_KEY, HIGHEST_KEY] = [' ', '\x7f'];

export class Compactor {
  readonly #db: Database;
  #deadBytes = 0;
  #dueBytes = LEAST_DEAD_BYTES;
  #running: Promise<void> | undefined;
  #isStopped = false;

  constructor(db: Database) {
    this.#db = db;
  }

  /** Hears that about so many bytes were deleted. */
  note(bytes: number): void {
    this.#deadBytes += bytes;
    if (this.#running || this.#isStopped || this.#deadBytes < this.#dueBytes) return;
    const tables = [...this.#db.getProperty('leveldb.sstables').matchAll(/^ \d+:(\d+)\['(.*?)' @/gm)];
    const share = DEAD_SHARE * tables.reduce((sum, [, size]) => sum + Number(size), 0);
    this.#dueBytes = Math.max(LEAST_DEAD_BYTES, share);
    if (this.#deadBytes < this.#dueBytes) return;
    [this.#deadBytes, this.#dueBytes] = [0, LEAST_DEAD_BYTES];
    const starts = tables.map(([, , key]) => key as string).sort();
    this.#running = this.#compact(starts.filter((_, i) => i > 0 && i % SLICE_TABLES === 0))
      // A compaction that fails makes the next write fail, which reports it.
      .catch(() => {})
      .then(() => {
        this.#running = undefined;
        this.note(0);
      });
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#running;
  }

  async #compact(cuts: readonly string[]): Promise<void> {
    for (let i = 0; i <= cuts.length && !this.#isStopped; i++)
      await this.#db.compactRange(cuts[i - 1] ?? LOWEST_KEY, cuts[i] ?? HIGHEST_KEY);
  }
}
