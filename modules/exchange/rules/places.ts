// Who has a place in the order pool. When places run out, they go by the equity behind each order.
import { compare, Heap, type Hex } from '../../api.ts';
import type { Pooled } from './fate.ts';
import { MAX_MARKETS } from './market.ts';

export const MAX_ORDERS = 10_000;
export const MAX_ORDERS_EACH = 20;
/** No other market's orders can take these from a market. */
const ASSURED_PLACES = MAX_ORDERS / MAX_MARKETS;

interface Holder {
  marketId: number;
  /** Oldest first. */
  orders: Pooled[];
  /** The equity behind each. It is kept only while the holders are ranked. */
  backing: bigint;
}

export class Places {
  readonly #equityOf: (address: Hex) => bigint;
  readonly #holders = new Map<Hex, Holder>();
  /** By market. */
  readonly #taken = new Map<number, number>();
  #size = 0;
  /** By market, poorest first. They are ranked only once the pool is full. */
  #ranks: Map<number, Heap<Holder>> | undefined;
  /** Each SubAccount has one place outside all limits, for an order that reduces its position. */
  readonly #spare = new Map<Hex, Pooled>();

  constructor(equityOf: (address: Hex) => bigint) {
    this.#equityOf = equityOf;
  }

  get isFull(): boolean {
    return this.#size >= MAX_ORDERS;
  }

  countOf(address: Hex): number {
    return this.#holders.get(address)?.orders.length ?? 0;
  }

  spareOf(address: Hex): Pooled | undefined {
    return this.#spare.get(address);
  }

  /** In a full pool, the order that must leave for one more of this SubAccount's. */
  victimFor(address: Hex, marketId: number): Pooled | undefined {
    const isOwed = (this.#taken.get(marketId) ?? 0) < ASSURED_PLACES;
    const [poorest] = [...this.#ranked()]
      .filter(([id]) => (this.#taken.get(id) ?? 0) > ASSURED_PLACES || (id === marketId && !isOwed))
      .flatMap(([, rank]) => rank.first ?? [])
      .sort(poorestFirst);
    const backing = this.#equityOf(address) / BigInt(this.countOf(address) + 1);
    return poorest && (isOwed || poorest.backing < backing) ? poorest.orders.at(-1) : undefined;
  }

  take(pooled: Pooled): void {
    this.#change(pooled, (orders) => [...orders, pooled]);
  }

  takeSpare(pooled: Pooled): void {
    this.#spare.set(pooled.order.subAccount, pooled);
  }

  /** It does nothing for an order without a place. */
  free(pooled: Pooled): void {
    if (this.#spare.get(pooled.order.subAccount) === pooled) this.#spare.delete(pooled.order.subAccount);
    else this.#change(pooled, (orders) => orders.filter((other) => other !== pooled));
  }

  /** A block may have changed anyone's equity. */
  forgetRanks(): void {
    this.#ranks = undefined;
  }

  #change({ order: { subAccount }, marketId }: Pooled, change: (orders: Pooled[]) => Pooled[]): void {
    const holder = this.#holders.get(subAccount) ?? { marketId, orders: [], backing: 0n };
    const orders = change(holder.orders);
    const growth = orders.length - holder.orders.length;
    this.#size += growth;
    this.#taken.set(marketId, (this.#taken.get(marketId) ?? 0) + growth);
    this.#ranks?.get(marketId)?.delete(holder);
    holder.orders = orders;
    if (orders.length === 0) this.#holders.delete(subAccount);
    else {
      this.#holders.set(subAccount, holder);
      if (this.#ranks) this.#rank(this.#ranks, subAccount, holder);
    }
  }

  #ranked(): Map<number, Heap<Holder>> {
    if (this.#ranks) return this.#ranks;
    this.#ranks = new Map();
    for (const [address, holder] of this.#holders) this.#rank(this.#ranks, address, holder);
    return this.#ranks;
  }

  #rank(ranks: Map<number, Heap<Holder>>, address: Hex, holder: Holder): void {
    const rank = ranks.get(holder.marketId) ?? new Heap(poorestFirst);
    holder.backing = this.#equityOf(address) / BigInt(holder.orders.length);
    rank.add(holder);
    ranks.set(holder.marketId, rank);
  }
}

const poorestFirst = (a: Holder, b: Holder): number => compare(a.backing, b.backing);
