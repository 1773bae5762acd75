import type { AppEvent, Hex, StateChange, StateReader } from '../../api.ts';
import type { Exit, OrderStatus, PoolEvent, Pooled } from './fate.ts';
import type { Ledger } from './ledger.ts';
import { equity, reducible, type SubAccount } from './margin.ts';
import { Memory } from './memory.ts';
import { type Cancel, cancels, isImmediate, type Order } from './order.ts';
import { MAX_ORDERS_EACH, Places } from './places.ts';
import { type Refusal, refusal } from './refusal.ts';
import { getStorers, namedIn, ROWS, type Stored } from './rows.ts';
import { isUntriggered } from './stored.ts';

/** An order is remembered until its last layer, though it may leave the pool at once. */
const MAX_SEEN = 250_000;
const MAX_SEEN_EACH = 2000;
/** These bound only the cancels that find no order in the pool. */
const MAX_CANCELS = 100_000;
const MAX_CANCELS_EACH = 200;

/** A cancel binds only orders of its own SubAccount. */
const cancelKey = ({ subAccount, orderId, all }: Pick<Cancel, 'subAccount' | 'orderId' | 'all'>): string =>
  subAccount + (all ? `/${all}` : orderId);

/** The verified orders and cancels that this node holds in memory, and the orders that the chain stores. */
export class OrderPool {
  readonly #state: StateReader;
  readonly #committed: () => Ledger;
  /** In order of arrival. */
  readonly #orders = new Map<Hex, Pooled>();
  readonly #bySubAccount = new Map<Hex, Set<Pooled>>();
  /** By SubAccount and the id that each replaces. */
  readonly #replacements = new Map<string, Pooled>();
  readonly #places = new Places((address) => this.#equityOf(address));
  readonly #seen = new Memory<Pick<Order, 'subAccount' | 'goodTilLayer' | 'signature'>>(MAX_SEEN);
  /** Those that found their order, which bounds their number, and the rest. */
  readonly #usedCancels = new Memory<Cancel>(Infinity);
  readonly #otherCancels = new Memory<Cancel>(MAX_CANCELS);
  readonly #observers: ((event: PoolEvent) => void)[] = [];
  #arrivals = 0;

  constructor(state: StateReader, committed: () => Ledger) {
    this.#state = state;
    this.#committed = committed;
  }

  get size(): number {
    return this.#orders.size;
  }

  orders(): Iterable<Pooled> {
    return this.#orders.values();
  }

  get(id: Hex): Pooled | undefined {
    return this.#orders.get(id);
  }

  /** A SubAccount's orders, in order of arrival. */
  ordersOf(address: Hex): Pooled[] {
    return [...(this.#bySubAccount.get(address) ?? [])];
  }

  observe(observer: (event: PoolEvent) => void): void {
    this.#observers.push(observer);
  }

  /** An address stands for one key, so a signature that held once holds for good. */
  hasVerified({ id, signature }: Order): boolean {
    return (this.#seen.get(id) ?? this.#orders.get(id)?.order)?.signature === signature;
  }

  /** Whether it was cancelled or placed before. */
  repeatRefusal({ id, subAccount }: Order): Refusal | undefined {
    if (this.#heldCancel({ subAccount, orderId: id })) return refusal('Cancelled', 'the order is cancelled');
    if (this.#seen.get(id) || this.#orders.has(id))
      return refusal('AlreadyKnown', 'the order was placed before: change client_id');
    return this.#replacementOf({ id, subAccount }) && refusal('Cancelled', 'the order is replaced');
  }

  placeRefusal(order: Order, account: SubAccount): Refusal | undefined {
    const { address, marketId } = account;
    const seen = this.#seen.countOf(address);
    if (seen >= MAX_SEEN_EACH)
      return refusal(
        'SubAccountLimit',
        `the SubAccount has placed ${MAX_SEEN_EACH} orders that have yet to expire`,
      );
    const reduces = isReducing(order, account);
    const full = (): Refusal =>
      refusal('PoolFull', 'the order pool is full: allocate more, or retry in a few layers');
    if (!(reduces && seen < MAX_ORDERS_EACH) && !this.#seen.hasRoomFor(address, this.#equityOf(address)))
      return full();
    const replaced = this.#replacedBy(order);
    if (reduces || (replaced && !replaced.isStored && replaced !== this.#places.spareOf(address)))
      return undefined;
    if (this.#places.countOf(address) >= MAX_ORDERS_EACH)
      return refusal('SubAccountLimit', `the SubAccount has ${MAX_ORDERS_EACH} orders: cancel one`);
    return this.#places.isFull && !this.#places.victimFor(address, marketId) ? full() : undefined;
  }

  cancelRefusal(cancel: Cancel): Refusal | undefined {
    const { subAccount, goodTilLayer } = cancel;
    const held = this.#heldCancel(cancel);
    if (held) {
      // Only a cancel of one order can be renewed, since it cannot touch a later order.
      const isRenewal = held.goodTilLayer < goodTilLayer && !cancel.all;
      return isRenewal ? undefined : refusal('AlreadyKnown', 'it is cancelled');
    }
    if (this.#cancelledBy(cancel).length > 0) return undefined;
    if (this.#otherCancels.countOf(subAccount) >= MAX_CANCELS_EACH)
      return refusal('SubAccountLimit', `the SubAccount has ${MAX_CANCELS_EACH} cancels: let some expire`);
    if (this.#otherCancels.hasRoomFor(subAccount, this.#equityOf(subAccount))) return undefined;
    return refusal('PoolFull', 'too many cancels are held: retry in a few layers');
  }

  /** `placeRefusal` must have passed it. */
  add(order: Order, account: SubAccount, filled: bigint): void {
    const { id, subAccount, goodTilLayer, signature } = order;
    const replaced = this.#replacedBy(order);
    if (replaced) this.#withdraw(replaced, 'replaced', goodTilLayer);
    const { marketId } = account;
    const pooled: Pooled = { order, marketId, filled, status: 'pending', arrival: ++this.#arrivals };
    this.#seen.set(id, { subAccount, goodTilLayer, signature });
    this.#seat(pooled, isReducing(order, account));
    this.#enter(pooled);
  }

  /** It is kept until its own last layer, since it may arrive before its order. */
  cancel(cancel: Cancel): void {
    const [key, found] = [cancelKey(cancel), this.#cancelledBy(cancel)];
    const isUsed = found.length > 0 || this.#usedCancels.get(key);
    (isUsed ? this.#usedCancels : this.#otherCancels).set(key, cancel);
    for (const pooled of found) this.#withdraw(pooled, 'cancelled', cancel.goodTilLayer, cancel);
  }

  /** Every order leaves through here. */
  remove(id: Hex, reason: Exit): void {
    const pooled = this.#orders.get(id);
    if (!pooled) return;
    const own = this.#bySubAccount.get(pooled.order.subAccount);
    own?.delete(pooled);
    if (own?.size === 0) this.#bySubAccount.delete(pooled.order.subAccount);
    this.#orders.delete(id);
    if (pooled.order.replaces) this.#replacements.delete(pooled.order.subAccount + pooled.order.replaces);
    this.#places.free(pooled);
    this.#tell({ type: 'left', pooled, reason });
  }

  setStatus(pooled: Pooled, status: OrderStatus): void {
    if (pooled.status === status) return;
    pooled.status = status;
    this.#tell({ type: 'changed', pooled });
  }

  /** Takes in the chain's stored orders, as a node must when it starts or has caught up. */
  loadStored(): void {
    const storers = this.#committed().markets.flatMap(({ params }) => getStorers(this.#state, params.id));
    const known = [...this.orders()].flatMap(({ order, isStored }) => (isStored ? [order.subAccount] : []));
    for (const address of new Set([...storers, ...known])) this.#followStored(address, new Map());
  }

  /** Follows a committed layer. Only its changes are read, not the whole pool's rows. */
  applyLayer(layer: number, changes: readonly StateChange[], events: readonly AppEvent[]): void {
    this.#places.forgetRanks();
    const { fills, exits } = readEvents(events);
    for (const [id, size] of fills) this.#fill(id, size);
    for (const address of namedIn(changes, ROWS.stored)) this.#followStored(address, exits);
    for (const address of namedIn(changes, ROWS.subAccount))
      if (this.#bySubAccount.has(address) && this.#committed().subAccount(address)?.isRevoked)
        for (const { order, isStored } of this.ordersOf(address))
          if (!isStored) this.remove(order.id, 'revoked');
    for (const id of this.#seen.expire(layer)) {
      const pooled = this.#orders.get(id);
      if (pooled && !pooled.isStored)
        this.remove(id, exits.get(id) ?? pooled.withdrawal?.reason ?? 'expired');
    }
    for (const pooled of this.orders())
      if (pooled.isStored && pooled.withdrawal && pooled.withdrawal.goodTilLayer <= layer)
        pooled.withdrawal = undefined;
    this.#usedCancels.expire(layer);
    this.#otherCancels.expire(layer);
  }

  #tell(event: PoolEvent): void {
    for (const observer of this.#observers) observer(event);
  }

  #equityOf(address: Hex): bigint {
    const ledger = this.#committed();
    const account = ledger.subAccount(address);
    return account ? equity(account, ledger.market(account.marketId).price) : 0n;
  }

  #heldCancel(cancel: Parameters<typeof cancelKey>[0]): Cancel | undefined {
    const key = cancelKey(cancel);
    return this.#usedCancels.get(key) ?? this.#otherCancels.get(key);
  }

  #replacedBy({ replaces, subAccount }: Order): Pooled | undefined {
    const old = replaces === undefined ? undefined : this.#orders.get(replaces);
    return old?.order.subAccount === subAccount && !old.withdrawal ? old : undefined;
  }

  #replacementOf({ id, subAccount }: Pick<Order, 'id' | 'subAccount'>): Pooled | undefined {
    return this.#replacements.get(subAccount + id);
  }

  /** A stored order that is withdrawn already takes a later cancel too, in case the first never reaches a block. */
  #cancelledBy(cancel: Cancel): Pooled[] {
    const candidates = cancel.all
      ? this.ordersOf(cancel.subAccount)
      : [this.#orders.get(cancel.orderId) ?? []].flat();
    const isOpen = ({ withdrawal, isStored }: Pooled): boolean =>
      !withdrawal || (!!isStored && withdrawal.goodTilLayer < cancel.goodTilLayer);
    return candidates.filter((pooled) => isOpen(pooled) && cancels(cancel, pooled.order));
  }

  /** It gives up its place at once. It stays for the next replay, in which earlier takers can still hit it. */
  #withdraw(pooled: Pooled, reason: Exit, goodTilLayer: number, cancel?: Cancel): void {
    pooled.withdrawal = {
      reason,
      goodTilLayer,
      cancel,
      arrival: pooled.withdrawal?.arrival ?? ++this.#arrivals,
    };
    this.#places.free(pooled);
  }

  #seat(pooled: Pooled, reduces: boolean): void {
    const { subAccount } = pooled.order;
    const places = this.#places;
    const spare = places.spareOf(subAccount);
    if (!reduces || spare) {
      const isAllowed = places.countOf(subAccount) < MAX_ORDERS_EACH;
      const victim = isAllowed && places.isFull && places.victimFor(subAccount, pooled.marketId);
      if (victim) this.#withdraw(victim, 'evicted', victim.order.goodTilLayer);
      if (isAllowed && !places.isFull) {
        places.take(pooled);
        return;
      }
    }
    if (spare) this.#withdraw(spare, 'evicted', spare.order.goodTilLayer);
    places.takeSpare(pooled);
  }

  #enter(pooled: Pooled): void {
    const { id, subAccount, replaces } = pooled.order;
    this.#orders.set(id, pooled);
    if (replaces) this.#replacements.set(subAccount + replaces, pooled);
    this.#bySubAccount.set(subAccount, (this.#bySubAccount.get(subAccount) ?? new Set()).add(pooled));
    this.#tell({ type: 'entered', pooled });
  }

  #fill(id: Hex, size: bigint): void {
    const pooled = this.#orders.get(id);
    if (!pooled) return;
    // An order's row of fills is gone once its last layer has run, and a stored order's once it is removed.
    const row = pooled.order.expiresAt
      ? this.#committed().storedOrder(pooled.order.subAccount, id)?.filled
      : this.#committed().fill(pooled.order)?.size;
    pooled.filled = row ?? pooled.filled + size;
    if (pooled.filled >= pooled.order.size) {
      this.remove(id, 'filled');
      const late = pooled.withdrawal && this.#replacementOf(pooled.order);
      if (late && !late.isStored) this.remove(late.order.id, 'replace_failed');
    } else if (isImmediate(pooled.order) && !pooled.order.expiresAt) this.remove(id, 'unfilled');
    else this.#tell({ type: 'changed', pooled });
  }

  #followStored(address: Hex, exits: ReadonlyMap<Hex, Exit>): void {
    const ledger = this.#committed();
    for (const { order, isStored } of this.ordersOf(address))
      if ((isStored || exits.has(order.id)) && !ledger.storedOrder(address, order.id))
        this.remove(order.id, exits.get(order.id) ?? 'not_stored');
    const marketId = ledger.subAccount(address)?.marketId ?? 0;
    for (const stored of ledger.stored(address)) this.#adopt(stored, marketId);
  }

  #adopt(stored: Stored, marketId: number): void {
    const { order, filled } = stored;
    const status = isUntriggered(stored) ? 'untriggered' : 'pending';
    const known = this.#orders.get(order.id);
    if (!known) {
      const pooled: Pooled = { order, marketId, filled, status, arrival: ++this.#arrivals, isStored: true };
      const cancel = this.#heldCancel({ subAccount: order.subAccount, orderId: order.id });
      if (cancel) this.#withdraw(pooled, 'cancelled', cancel.goodTilLayer, cancel);
      this.#enter(pooled);
    } else if (!known.isStored || known.filled !== filled) {
      Object.assign(known, { isStored: true, filled }, status === 'untriggered' && { status });
      this.#places.free(known);
      this.#tell({ type: 'changed', pooled: known });
    }
    if (known?.status !== 'untriggered' || status === 'untriggered') return;
    // A stop order arrives when it is triggered.
    this.#orders.delete(order.id);
    this.#orders.set(order.id, Object.assign(known, { arrival: ++this.#arrivals }));
    this.setStatus(known, status);
  }
}

function isReducing(order: Order, account: SubAccount): boolean {
  const lots = reducible(account, order.side);
  return lots > 0n && (!!order.reduceOnly || order.size <= lots);
}

/** By order, the lots that a block filled, and why it removed a stored one. */
function readEvents(events: readonly AppEvent[]): { fills: Map<Hex, bigint>; exits: Map<Hex, Exit> } {
  const [fills, exits] = [new Map<Hex, bigint>(), new Map<Hex, Exit>()];
  for (const { type, attributes } of events) {
    if (type === 'order_removed') exits.set(attributes.order_id ?? '', attributes.reason as Exit);
    if (type !== 'match' && type !== 'liquidation') continue;
    for (const id of [attributes.maker_order, attributes.taker_order])
      if (id) fills.set(id, (fills.get(id) ?? 0n) + BigInt(attributes.size ?? 0));
  }
  return { fills, exits };
}
