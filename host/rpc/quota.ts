import { LIMITS } from './limits.ts';

/** A part of a quota. Once it is released or evicted, `add` does nothing. */
export interface Share {
  add(amount: number): void;
  release(): void;
}

interface Holding {
  amount: number;
  evict(): void;
}

interface Holder {
  amount: number;
  holdings: Set<Holding>;
}

/** The last of the largest. */
const largest = <T extends { amount: number }>(items: Iterable<T>): T =>
  [...items].reduce((best, item) => (item.amount >= best.amount ? item : best));

/**
 * A limit that all clients share. One client may use all of it while no other asks. Beyond the limit, the
 * client that holds the most loses its largest share, or its newest among equals.
 */
export class Quota {
  readonly #limit: keyof typeof LIMITS;
  readonly #holders = new Map<string, Holder>();
  #total = 0;

  constructor(limit: keyof typeof LIMITS) {
    this.#limit = limit;
  }

  /** `onEvicted` may be called from within any share's `add`, this one's included. */
  open(client: string, onEvicted: () => void): Share {
    const holder = this.#holders.get(client) ?? { amount: 0, holdings: new Set() };
    const change = (amount: number): void => {
      holding.amount += amount;
      holder.amount += amount;
      this.#total += amount;
    };
    const release = (): void => {
      if (!holder.holdings.delete(holding)) return;
      change(-holding.amount);
      if (holder.holdings.size === 0) this.#holders.delete(client);
    };
    const holding: Holding = {
      amount: 0,
      evict() {
        release();
        onEvicted();
      },
    };
    holder.holdings.add(holding);
    this.#holders.set(client, holder);
    const add = (amount: number): void => {
      if (!holder.holdings.has(holding)) return;
      change(amount);
      while (amount > 0 && this.#total > LIMITS[this.#limit])
        largest(largest([...this.#holders.values(), holder]).holdings).evict();
    };
    return { add, release };
  }
}
