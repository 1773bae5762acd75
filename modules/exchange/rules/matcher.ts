import { compare, Heap, type Hex } from '../../api.ts';
import { type Book, type Level, levelsOf } from './book.ts';
import { MAX_OPERATIONS, type Operation } from './injected.ts';
import type { Ledger } from './ledger.ts';
import { isLiquidatable, type SubAccount } from './margin.ts';
import { abs, min } from './math.ts';
import { crosses, runOperation, type Trading } from './operations.ts';
import type { Order, Side } from './order.ts';
import type { Pooled } from './pool.ts';

/** The rest is kept for liquidations. Even the largest 500 operations fit their section. */
const MAX_MATCHES = 400;

export interface Matching {
  operations: Operation[];
  /** By market, as the operations leave it. */
  books: ReadonlyMap<number, Book>;
  /** The orders that must leave the pool. */
  dropped: Hex[];
}

export const NO_MATCHING: Matching = { operations: [], books: new Map(), dropped: [] };

/** Its size is what is left of the order. */
interface Offer extends Level {
  order: Order;
  arrival: number;
}

type Sides = Record<Side, Heap<Offer>>;

/** Replays the pool into empty books. Nothing is rolled back: a fill that a block leaves out is found again. */
class Matcher {
  readonly operations: Operation[] = [];
  readonly dropped: Hex[] = [];
  readonly #trading: Trading;
  readonly #sides = new Map<number, Sides>();
  readonly #rested: { offer: Offer; marketId: number }[] = [];

  constructor(ledger: Ledger, layer: number) {
    this.#trading = { ledger, layer, isSigned: () => true };
  }

  place({ order, marketId, filled }: Pooled): void {
    const sides = this.#sidesOf(marketId);
    const offer = { order, price: order.price, size: order.size - filled, arrival: this.#rested.length };
    const mayRest = this.#take(offer, sides[order.side === 'buy' ? 'sell' : 'buy']);
    if (mayRest && offer.size > 0n && order.tif !== 'ioc') {
      sides[order.side].add(offer);
      this.#rested.push({ offer, marketId });
    } else if (offer.size === order.size - filled) this.dropped.push(order.id);
  }

  liquidate({ address, marketId, size: held }: SubAccount): void {
    const { ledger } = this.#trading;
    const makers = this.#sidesOf(marketId)[held > 0n ? 'buy' : 'sell'];
    while (makers.first && this.operations.length < MAX_OPERATIONS) {
      const target = ledger.subAccount(address);
      if (!target || !isLiquidatable(target, ledger.market(marketId))) return;
      const maker = makers.first;
      const size = min(abs(target.size), maker.size);
      const op = { type: 'liquidate', subAccount: address, maker: maker.order, size } as const;
      if (this.#try(op, maker, makers) === 'failed') return;
    }
  }

  book(id: number): Book {
    const side = (wanted: Side): Level[] =>
      levelsOf(
        this.#rested
          .filter(({ offer, marketId }) => marketId === id && offer.order.side === wanted && offer.size > 0n)
          .map(({ offer }) => offer),
      );
    return { bids: side('buy').reverse(), asks: side('sell') };
  }

  /** Fills while prices cross. False if the taker had to stop with a crossing order before it. */
  #take(taker: Offer, makers: Heap<Offer>): boolean {
    while (taker.size > 0n && makers.first && crosses(taker.order, makers.first.price)) {
      if (taker.order.tif === 'post-only' || this.operations.length === MAX_MATCHES) return false;
      const maker = makers.first;
      const size = min(taker.size, maker.size);
      const op = { type: 'match', taker: taker.order, maker: maker.order, size } as const;
      const outcome = this.#try(op, maker, makers);
      if (outcome === 'failed') return false;
      if (outcome === 'filled') taker.size -= size;
    }
    return true;
  }

  #try(op: Operation, maker: Offer, makers: Heap<Offer>): 'filled' | 'skipped' | 'failed' {
    const failure = runOperation(this.#trading, op);
    if (failure && !failure.isMakersFault) return 'failed';
    if (failure) this.dropped.push(maker.order.id);
    else this.operations.push(op);
    maker.size = failure ? 0n : maker.size - op.size;
    if (maker.size === 0n) makers.delete(maker);
    return failure ? 'skipped' : 'filled';
  }

  #sidesOf(marketId: number): Sides {
    const sides = this.#sides.get(marketId) ?? {
      buy: new Heap<Offer>((a, b) => compare(b.price, a.price) || a.arrival - b.arrival),
      sell: new Heap<Offer>((a, b) => compare(a.price, b.price) || a.arrival - b.arrival),
    };
    this.#sides.set(marketId, sides);
    return sides;
  }
}

/** `orders` are verified, and in order of arrival. `scratch` is left as the operations would leave the state. */
export function matchOrders(scratch: Ledger, layer: number, orders: Iterable<Pooled>): Matching {
  const matcher = new Matcher(scratch, layer);
  for (const pooled of orders) {
    if (matcher.operations.length === MAX_MATCHES) break;
    matcher.place(pooled);
  }
  const { markets } = scratch;
  const targets = markets.flatMap((market) =>
    scratch.positions(market.params.id).filter((account) => isLiquidatable(account, market)),
  );
  for (const target of targets.sort((a, b) => compare(a.address, b.address))) matcher.liquidate(target);
  const books = new Map(markets.map(({ params: { id } }) => [id, matcher.book(id)]));
  return { operations: matcher.operations, books, dropped: matcher.dropped };
}
