import { compare } from '../../src/bytes.ts';
import type { Entry, Store, Write } from '../../src/ports.ts';

/** A Store in memory, whose writes land at once. */
export class MemoryStore implements Store {
  readonly rows = new Map<string, Uint8Array>();

  get(key: string): Uint8Array | undefined {
    return this.rows.get(key);
  }

  async *scan(from: string, to: string): AsyncIterable<Entry> {
    yield* [...this.rows].filter(([key]) => from <= key && key < to).sort(([a], [b]) => compare(a, b));
  }

  async write(batch: readonly Write[]): Promise<void> {
    for (const [key, value] of batch) {
      if (value) this.rows.set(key, value);
      else this.rows.delete(key);
    }
  }
}
