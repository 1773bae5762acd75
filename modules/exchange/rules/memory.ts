import type { Hex } from '../../api.ts';

/** Once a memory is half full, an entry needs this much equity behind it, and more as it fills. */
const LEAST_BACKING = 1_000_000n;

/** Entries that are kept until their last layer, in a space that SubAccounts share by their equity. */
export class Memory<T extends { subAccount: Hex; goodTilLayer: number }> {
  readonly #limit: number;
  readonly #entries = new Map<string, T>();
  readonly #counts = new Map<Hex, number>();
  /** The keys, by their last layer. */
  readonly #expiring = new Map<number, string[]>();

  constructor(limit: number) {
    this.#limit = limit;
  }

  get(key: string): T | undefined {
    return this.#entries.get(key);
  }

  countOf(address: Hex): number {
    return this.#counts.get(address) ?? 0;
  }

  hasRoomFor(address: Hex, equity: bigint): boolean {
    const [free, half] = [this.#limit - this.#entries.size, this.#limit / 2];
    if (free > half) return true;
    return free > 0 && BigInt((this.countOf(address) + 1) * half) * LEAST_BACKING <= equity * BigInt(free);
  }

  set(key: string, entry: T): void {
    if (!this.#entries.has(key)) this.#count(entry.subAccount, 1);
    this.#entries.set(key, entry);
    const keys = this.#expiring.get(entry.goodTilLayer) ?? [];
    keys.push(key);
    this.#expiring.set(entry.goodTilLayer, keys);
  }

  /** Forgets the entries whose last layer is this or an earlier one, and gives their keys. */
  expire(layer: number): string[] {
    const expired: string[] = [];
    for (const [last, keys] of this.#expiring) {
      if (last > layer) continue;
      this.#expiring.delete(last);
      for (const key of keys) {
        const entry = this.#entries.get(key);
        if (!entry || entry.goodTilLayer > layer) continue;
        this.#entries.delete(key);
        this.#count(entry.subAccount, -1);
        expired.push(key);
      }
    }
    return expired;
  }

  #count(address: Hex, amount: 1 | -1): void {
    const count = this.countOf(address) + amount;
    if (count > 0) this.#counts.set(address, count);
    else this.#counts.delete(address);
  }
}
