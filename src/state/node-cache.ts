import type { Hex } from '../bytes.ts';

/** What the cache spends on a row besides its text. */
const ROW_OVERHEAD_BYTES = 160;
/** It also ages every so many layers, or it would slowly fill with rows that were deleted or are never read again. */
const AGE_LAYERS = 100;

interface Cached {
  layer: number;
  text: string;
}

const sizeOf = (row: Cached | undefined): number => (row ? row.text.length + ROW_OVERHEAD_BYTES : 0);

/**
 * The rows that were used lately, by path or prefix, so that a node takes the place of the one that it replaced.
 * Most rows of a large state are used once. So it drops its older half at a stroke, where an LRU would evict each.
 */
export class NodeCache {
  readonly #maxBytes: number;
  #newer = new Map<Hex, Cached>();
  #older = new Map<Hex, Cached>();
  #newerBytes = 0;
  #agedAt = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get(prefix: Hex): Cached | undefined {
    const newer = this.#newer.get(prefix);
    if (newer) return newer;
    const older = this.#older.get(prefix);
    if (older) this.set(prefix, older);
    return older;
  }

  set(prefix: Hex, row: Cached): void {
    if (row.layer >= this.#agedAt + AGE_LAYERS) {
      this.#agedAt = row.layer;
      this.#age();
    }
    this.#newerBytes += sizeOf(row) - sizeOf(this.#newer.get(prefix));
    this.#newer.set(prefix, row);
    if (2 * this.#newerBytes > this.#maxBytes) this.#age();
  }

  clear(): void {
    this.#age();
    this.#age();
    this.#agedAt = 0;
  }

  #age(): void {
    [this.#older, this.#newer, this.#newerBytes] = [this.#newer, new Map(), 0];
  }
}
