// One side of a book, while the pool is replayed.
import { compare, Heap } from '../../api.ts';
import type { Level } from './book.ts';
import type { Pooled } from './fate.ts';
import type { Side } from './order.ts';

/** Its size is what is left of the order. With 0 it is out of the book. */
export interface Offer extends Level {
  pooled: Pooled;
  /** One of this replay's operations names it. */
  isUsed: boolean;
}

/** Whether a taker that arrived then can hit it. */
export const isOpenAt = ({ size, pooled }: Offer, arrival: number): boolean =>
  size > 0n && (!pooled.withdrawal || arrival < pooled.withdrawal.arrival);

export class Offers {
  readonly #all: Offer[] = [];
  readonly #bestFirst: (a: Offer, b: Offer) => number;
  /** An offer that is no longer open stays in it until it comes to the top. */
  readonly #heap: Heap<Offer>;
  readonly #popped = new Set<Offer>();

  constructor(side: Side) {
    const sign = side === 'buy' ? -1 : 1;
    this.#bestFirst = (a, b) => sign * compare(a.price, b.price) || a.pooled.arrival - b.pooled.arrival;
    this.#heap = new Heap(this.#bestFirst);
  }

  add(offer: Offer): void {
    this.#all.push(offer);
    this.#heap.add(offer);
  }

  best(arrival: number): Offer | undefined {
    for (let top = this.#heap.first; top; top = this.#heap.first) {
      if (isOpenAt(top, arrival)) return top;
      this.#heap.pop();
      this.#popped.add(top);
    }
    return undefined;
  }

  /** The offer is open again. */
  restore(offer: Offer): void {
    if (this.#popped.delete(offer)) this.#heap.add(offer);
  }

  /** Best first. */
  open(arrival: number, accepts: (offer: Offer) => boolean = () => true): Offer[] {
    return this.#all.filter((offer) => isOpenAt(offer, arrival) && accepts(offer)).sort(this.#bestFirst);
  }
}
