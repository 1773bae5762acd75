// One market's orders are replayed into an empty book. A fill that a block leaves out is found again.
import { compare, groupBy, type Hex } from '../../api.ts';
import { type Book, levelsOf } from './book.ts';
import type { Exit, OrderStatus, Pooled } from './fate.ts';
import { type Fill, type Operation, weightOf } from './injected.ts';
import { canPay, isLiquidatable, reducible, type SubAccount } from './margin.ts';
import { isRestricted, type Market } from './market.ts';
import { abs, min } from './math.ts';
import { isOpenAt, type Offer, Offers } from './offers.ts';
import { crosses, isInBand, runOperation } from './operations.ts';
import { isImmediate, type Order, type Side } from './order.ts';
import { backingOf, isUntriggered, MAX_STORED_IN_MARKET, verdictOn } from './stored.ts';
import type { Failure, Reason, Trading } from './trading.ts';

/** However busy its market, a taker or a liquidation whose turn comes may make this many fills. */
export const LEAST_ALLOWANCE = 16;

/** A taker, or a position to liquidate. */
interface Sweep {
  makers: Offers;
  arrival: number;
  /** The lots that it still seeks. */
  wanted(): bigint;
  accepts(price: bigint): boolean;
  operation(maker: Order, size: bigint): Fill;
  /** It hears of each maker just before that one fills `size`, or is set aside with 0. */
  meets?(maker: Offer, size: bigint): void;
}

const EXIT_OF: Partial<Record<Reason, Exit>> = {
  self_trade: 'self_trade',
  reduce_only: 'reduce_only',
  revoked: 'revoked',
  expired: 'expired',
  overfilled: 'filled',
  tif: 'unfilled',
  no_place: 'not_stored',
  repeated: 'not_stored',
  not_stored: 'not_stored',
  restricted: 'restricted',
};
const exitOf = ({ reason }: Failure): Exit => EXIT_OF[reason] ?? 'margin';

export class Replay {
  readonly operations: Operation[] = [];
  readonly fates = new Map<Pooled, OrderStatus | { exit: Exit }>();
  /** The weight of the operations, with those that a fill-or-kill order tried in vain. */
  weight = 0;
  /** The most that the weight may reach. */
  limit: number;
  /** Some order had to wait for lack of room. */
  isBusy = false;
  readonly #trading: Trading;
  readonly #marketId: number;
  readonly #sides: Record<Side, Offers> = { buy: new Offers('buy'), sell: new Offers('sell') };
  readonly #offers = new Map<Hex, Offer>();
  /** Those that have rested, by SubAccount. */
  readonly #rested = new Map<Hex, Offer[]>();
  /** In a restricted market, these would make a position grow. Only liquidations may hit them. */
  readonly #standby: Offer[] = [];
  /** These remove finished stored orders. They come last, since nobody waits for them. */
  readonly #chores: Operation[] = [];
  /** By SubAccount, the long-lived and stop orders whose cancels have yet to run. */
  readonly #cancelled: Map<Hex, Pooled[]>;
  #storers: SubAccount[] | undefined;

  constructor(trading: Trading, marketId: number, orders: readonly Pooled[], limit: number) {
    this.#cancelled = groupBy(
      orders.filter(({ order, withdrawal }) => order.expiresAt && withdrawal?.cancel),
      ({ order }) => order.subAccount,
    );
    this.#trading = trading;
    this.#marketId = marketId;
    this.limit = limit;
  }

  /** `allowance` is the weight that this order may use. */
  place(pooled: Pooled, allowance: number): void {
    const { order, filled } = pooled;
    const offer = { pooled, price: order.price, size: order.size - filled, isUsed: false };
    this.#offers.set(order.id, offer);
    const replaced = order.replaces === undefined ? undefined : this.#offers.get(order.replaces);
    const cameLate = replaced?.isUsed && replaced.size === 0n && replaced.pooled.withdrawal;
    const fate = cameLate ? { exit: 'replace_failed' as const } : this.#play(offer, allowance);
    if (typeof fate === 'string') this.fates.set(pooled, fate);
    else this.#drop(offer, fate.exit);
  }

  /** The largest positions go first, so that many small ones cannot hold them up. */
  liquidate(): void {
    const { ledger } = this.#trading;
    if (this.#market.status === 'paused') return;
    for (const offer of this.#standby) this.#rest(offer);
    const targets = ledger
      .positions(this.#marketId)
      .filter((account) => isLiquidatable(account, this.#market))
      .sort((a, b) => compare(abs(b.size), abs(a.size)));
    for (const [i, { address, size: held }] of targets.entries()) {
      const share = Math.floor((this.limit - this.weight) / (targets.length - i));
      const sweep: Sweep = {
        makers: this.#sides[held > 0n ? 'buy' : 'sell'],
        arrival: Infinity,
        wanted: () => {
          const target = ledger.subAccount(address);
          return target && isLiquidatable(target, this.#market) ? abs(target.size) : 0n;
        },
        accepts: (price) => isInBand(this.#market, held, price),
        operation: (maker, size) => ({ type: 'liquidate', subAccount: address, maker, size }),
      };
      this.#sweep(sweep, Math.max(LEAST_ALLOWANCE, share));
    }
  }

  /** Gives the book as the operations leave it, and the part of it that takers have had a whole layer to hit. */
  finish(): { book: Book; firm: Book } {
    for (const address of this.#cancelled.keys()) this.#runCancels(address, Infinity);
    for (const op of this.#chores) if (this.weight + weightOf(op) <= this.limit) this.#run(op);
    for (const offer of this.#offers.values()) {
      const { withdrawal } = offer.pooled;
      if (withdrawal) this.#drop(offer, withdrawal.reason);
      else if (offer.isUsed && offer.size === 0n) this.fates.set(offer.pooled, 'pending');
    }
    const [bids, asks] = [this.#shown('buy'), this.#shown('sell')];
    const bookOf = (which: (offer: Offer) => boolean): Book => ({
      bids: levelsOf(bids.filter(which)),
      asks: levelsOf(asks.filter(which)),
    });
    return { book: bookOf(() => true), firm: bookOf(({ pooled }) => pooled.status === 'resting') };
  }

  get #market(): Market {
    return this.#trading.ledger.market(this.#marketId);
  }

  #accountOf({ subAccount }: Order): SubAccount {
    return this.#trading.ledger.subAccount(subAccount) as SubAccount;
  }

  /** How much of an offer could fill now. */
  #fillable({ size, pooled: { order } }: Offer, mustShrink: boolean): bigint {
    return order.reduceOnly || mustShrink ? min(size, reducible(this.#accountOf(order), order.side)) : size;
  }

  #play(offer: Offer, allowance: number): OrderStatus | { exit: Exit } {
    const { order } = offer.pooled;
    const market = this.#market;
    const held = order.expiresAt ? this.#playStored(offer) : undefined;
    if (held) return held;
    if (this.#fillable(offer, false) === 0n) return { exit: 'reduce_only' };
    if (market.status === 'paused' || this.#fillable(offer, isRestricted(market)) === 0n) {
      if (isImmediate(order)) return { exit: 'restricted' };
      if (!this.#isPayable(offer)) return { exit: 'margin' };
      this.#standby.push(offer);
      return 'waiting';
    }
    const wouldTake = this.#wouldTake(offer);
    if (wouldTake && order.tif === 'post-only') return { exit: 'post_only' };
    const stop = wouldTake ? this.#take(offer, allowance) : undefined;
    if (stop === 'cut') return 'waiting';
    if (stop) return { exit: exitOf(stop) };
    if (offer.size === 0n) return 'pending';
    if (isImmediate(order)) return { exit: 'unfilled' };
    if (this.#fillable(offer, isRestricted(market)) === 0n) return 'pending';
    if (!this.#isPayable(offer)) return { exit: 'margin' };
    this.#rest(offer);
    return 'resting';
  }

  /** Stores, triggers or retires it. Gives its fate, unless it is to trade now. */
  #playStored(offer: Offer): OrderStatus | { exit: Exit } | undefined {
    const { order, isStored, withdrawal, arrival } = offer.pooled;
    const { ledger } = this.#trading;
    if (!isStored) {
      this.#runCancels(order.subAccount, arrival);
      if (this.#market.status === 'paused' || !this.#hasRoom()) return 'waiting';
      if (withdrawal && !this.#wouldTake(offer)) return { exit: withdrawal.reason };
      if (order.tif === 'post-only' && !order.triggerPrice && this.#wouldTake(offer))
        return { exit: 'post_only' };
      const failure = this.#run({ type: 'store', order, evicts: this.#poorestStorer() });
      if (failure) return { exit: exitOf(failure) };
      offer.isUsed = true;
    }
    const stored = ledger.storedOrder(order.subAccount, order.id);
    if (!stored) return 'pending';
    const verdict = verdictOn(this.#trading, stored);
    const idle = isUntriggered(stored) ? 'untriggered' : 'waiting';
    const review = { type: 'review', subAccount: order.subAccount, orderId: order.id } as const;
    if (!verdict) return idle === 'untriggered' ? idle : undefined;
    if (verdict === 'triggered')
      return withdrawal || !this.#hasRoom() || this.#run(review) ? idle : undefined;
    this.#chores.push(review);
    return idle;
  }

  /** A cancel runs before any later order is stored, so that it makes room for that order and cannot remove it. */
  #runCancels(address: Hex, before: number): void {
    const left = this.#cancelled.get(address)?.filter(({ withdrawal }) => {
      if (!withdrawal?.cancel || withdrawal.arrival > before || !this.#hasRoom()) return true;
      this.#run({ type: 'cancel', cancel: withdrawal.cancel });
      return false;
    });
    if (left) this.#cancelled.set(address, left);
  }

  /** It is needed only in a market that is full. */
  #poorestStorer(): Hex | undefined {
    const { ledger } = this.#trading;
    if (this.#market.storedOrders < MAX_STORED_IN_MARKET) return undefined;
    this.#storers ??= ledger
      .storers(this.#marketId)
      .sort((a, b) => compare(backingOf(ledger, a), backingOf(ledger, b)));
    return this.#storers.find(({ address }) => ledger.stored(address).length > 0)?.address;
  }

  /** For one more operation of any weight. */
  #hasRoom(): boolean {
    const hasRoom = this.weight + 2 <= this.limit;
    this.isBusy ||= !hasRoom;
    return hasRoom;
  }

  #makersOf({ side }: Order): Offers {
    return this.#sides[side === 'buy' ? 'sell' : 'buy'];
  }

  #wouldTake({ pooled: { order, arrival } }: Offer): boolean {
    const best = this.#makersOf(order).best(arrival);
    return best !== undefined && crosses(order, best.price);
  }

  /** A fill-or-kill order that falls short leaves everything as it was. */
  #take(taker: Offer, allowance: number): Failure | 'cut' | undefined {
    const { order, arrival } = taker.pooled;
    const makers = this.#makersOf(order);
    const [{ size, isUsed }, listed] = [taker, this.operations.length];
    const undo: (() => void)[] = [];
    const sweep: Sweep = {
      makers,
      arrival,
      wanted: () => this.#fillable(taker, isRestricted(this.#market)),
      accepts: (price) => crosses(order, price),
      operation: (maker, size) => ({ type: 'match', taker: order, maker, size }),
      meets: (maker, size) => {
        taker.size -= size;
        taker.isUsed ||= size > 0n;
        if (order.tif !== 'fok') return;
        // A maker that is put back can be tried again, so trying it counts as work.
        if (size === 0n) this.weight++;
        const was = { ...maker };
        undo.push(() => {
          makers.restore(Object.assign(maker, was));
          this.fates.set(maker.pooled, 'resting');
        });
      },
    };
    if (order.tif !== 'fok') return this.#sweep(sweep, allowance);
    let stop: Failure | 'cut' | undefined;
    const isFilled = this.#trading.ledger.attempt(() => {
      stop = this.#sweep(sweep, allowance);
      return taker.size === 0n;
    });
    if (isFilled) return undefined;
    for (const step of undo.reverse()) step();
    Object.assign(taker, { size, isUsed });
    this.operations.length = listed;
    return stop;
  }

  /** Fills at the best prices. Gives what stopped it while a maker was in reach. */
  #sweep(sweep: Sweep, allowance: number): Failure | 'cut' | undefined {
    const { makers, arrival } = sweep;
    const [start, end] = [this.weight, Math.min(this.weight + allowance, this.limit)];
    let large: Offer[] | undefined;
    for (let wanted = sweep.wanted(); wanted > 0n; wanted = sweep.wanted()) {
      // A wall of tiny orders must not use up its allowance. So with half of that gone, large makers come first.
      const left = end - this.weight;
      if (!large && left > 0 && this.weight - start > left)
        large = makers.open(
          arrival,
          ({ size, price }) => size * BigInt(left) >= wanted && sweep.accepts(price),
        );
      const maker = large?.find(({ size }) => size > 0n) ?? makers.best(arrival);
      if (!maker || !sweep.accepts(maker.price)) return undefined;
      const isLiquidation = arrival === Infinity;
      const size = min(wanted, this.#fillable(maker, !isLiquidation && isRestricted(this.#market)));
      const op = sweep.operation(maker.pooled.order, size);
      if (weightOf(op) > left) {
        this.isBusy = true;
        return 'cut';
      }
      const failure = size === 0n ? undefined : this.#run(op);
      if (failure && !failure.isMakersFault) return failure;
      sweep.meets?.(maker, failure ? 0n : size);
      if (failure || size === 0n) this.#setAside(maker, failure);
      else {
        maker.size -= size;
        maker.isUsed = true;
      }
    }
    return undefined;
  }

  /** Without a failure, it has no position left to shrink. */
  #setAside(maker: Offer, failure: Failure | undefined): void {
    const mayReturn = failure ? failure.reason === 'restricted' : !maker.pooled.order.reduceOnly;
    maker.size = 0n;
    if (mayReturn) this.fates.set(maker.pooled, 'waiting');
    else this.#drop(maker, failure ? exitOf(failure) : 'reduce_only');
  }

  #run(op: Operation): Failure | undefined {
    const failure = runOperation(this.#trading, op);
    if (failure) return failure;
    this.operations.push(op);
    this.weight += weightOf(op);
    return undefined;
  }

  /** By itself, and together with what its SubAccount has resting on that side. */
  #isPayable(offer: Offer): boolean {
    const { order, arrival } = offer.pooled;
    const account = this.#accountOf(order);
    const own = { price: offer.price, size: this.#fillable(offer, false) };
    if (!canPay(account, this.#market, order.side, [own])) return false;
    // Orders that only reduce cannot together sell more than the position.
    if (order.reduceOnly) return true;
    const others = (this.#rested.get(order.subAccount) ?? []).filter(
      (other) => other.pooled.order.side === order.side && isOpenAt(other, arrival),
    );
    return others.length === 0 || canPay(account, this.#market, order.side, [...others, own]);
  }

  #rest(offer: Offer): void {
    const { subAccount, side } = offer.pooled.order;
    this.#sides[side].add(offer);
    const rested = this.#rested.get(subAccount) ?? [];
    if (!offer.pooled.order.reduceOnly) rested.push(offer);
    this.#rested.set(subAccount, rested);
  }

  /** An order that a block may yet fill stays for that block, and only a block can remove a stored one. */
  #drop({ pooled, isUsed }: Offer, exit: Exit): void {
    const idle = pooled.status === 'untriggered' ? 'untriggered' : 'waiting';
    if (isUsed) this.fates.set(pooled, 'pending');
    else this.fates.set(pooled, pooled.isStored ? idle : { exit });
  }

  /** Orders that may only shrink a position show no more than that position, together. */
  #shown(side: Side): Offer[] {
    const mustShrink = isRestricted(this.#market);
    const left = new Map<Hex, bigint>();
    const resting = this.#sides[side].open(Infinity, ({ pooled }) => this.fates.get(pooled) === 'resting');
    return resting.flatMap((offer) => {
      const { order } = offer.pooled;
      if (!order.reduceOnly && !mustShrink) return offer;
      const lots = left.get(order.subAccount) ?? reducible(this.#accountOf(order), side);
      const size = min(offer.size, lots);
      left.set(order.subAccount, lots - size);
      return size > 0n ? { ...offer, size } : [];
    });
  }
}
