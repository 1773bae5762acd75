import type { Hex, StateChange, StateReader } from '../../api.ts';
import { equity, type SubAccount } from './margin.ts';
import type { Cancel, Order } from './order.ts';
import { type Refusal, refusal } from './refusal.ts';
import { getFill, getSubAccount, ROWS } from './rows.ts';

export const MAX_ORDERS = 10_000;
const MAX_ORDERS_EACH = 20;
const MAX_CANCELS = 100_000;
const MAX_CANCELS_EACH = 200;
/** An order is remembered until its last layer, though it may leave the pool at once. */
const MAX_SEEN = 250_000;

export interface Pooled {
  order: Order;
  marketId: number;
  /** By committed blocks. */
  filled: bigint;
}

/** How many of something each SubAccount has. */
class Tally {
  readonly #counts = new Map<Hex, number>();

  of(address: Hex): number {
    return this.#counts.get(address) ?? 0;
  }

  add(address: Hex, amount: 1 | -1): void {
    const count = this.of(address) + amount;
    if (count > 0) this.#counts.set(address, count);
    else this.#counts.delete(address);
  }
}

/** A cancel binds only an order of its own SubAccount. */
const cancelKey = (subAccount: Hex, orderId: Hex): string => subAccount + orderId;

/** The verified orders and cancels that this node holds, in memory only. */
export class OrderPool {
  readonly #state: StateReader;
  /** In order of arrival. */
  readonly #orders = new Map<Hex, Pooled>();
  /** The signature that was verified, by order id. */
  readonly #seen = new Map<Hex, Hex>();
  readonly #cancels = new Map<string, Cancel>();
  readonly #ordersEach = new Tally();
  readonly #cancelsEach = new Tally();
  /** By their last layer. */
  readonly #expiring = new Map<number, { orderIds: Hex[]; cancels: Cancel[] }>();

  constructor(state: StateReader) {
    this.#state = state;
  }

  get size(): number {
    return this.#orders.size;
  }

  orders(): Iterable<Pooled> {
    return this.#orders.values();
  }

  /** An address stands for one key, so a signature that held once holds for good. */
  hasVerified({ id, signature }: Order): boolean {
    return this.#seen.get(id) === signature;
  }

  orderRefusal(order: Order, account: SubAccount, price: bigint): Refusal | undefined {
    const { id, subAccount } = order;
    if (this.#cancels.has(cancelKey(subAccount, id))) return refusal('Cancelled', 'the order is cancelled');
    if (this.#seen.has(id)) return refusal('AlreadyKnown', 'the order was placed before: change client_id');
    if (equity(account, price) <= 0n)
      return refusal('NoCollateral', 'the SubAccount has no equity: allocate to it');
    if (this.#ordersEach.of(subAccount) >= MAX_ORDERS_EACH)
      return refusal('SubAccountLimit', `the SubAccount has ${MAX_ORDERS_EACH} orders: cancel one`);
    if (this.#orders.size >= MAX_ORDERS || this.#seen.size >= MAX_SEEN)
      return refusal('PoolFull', 'the order pool is full: retry in a few layers');
    return this.#filled(id) >= order.size ? refusal('Filled', 'the order is filled') : undefined;
  }

  cancelRefusal({ subAccount, orderId, goodTilLayer }: Cancel): Refusal | undefined {
    const held = this.#cancels.get(cancelKey(subAccount, orderId));
    if (held)
      return held.goodTilLayer < goodTilLayer ? undefined : refusal('AlreadyKnown', 'it is cancelled');
    if (this.#cancelsEach.of(subAccount) >= MAX_CANCELS_EACH)
      return refusal('SubAccountLimit', `the SubAccount has ${MAX_CANCELS_EACH} cancels: let some expire`);
    if (this.#cancels.size < MAX_CANCELS) return undefined;
    return refusal('PoolFull', 'too many cancels are held: retry in a few layers');
  }

  add(order: Order, marketId: number): void {
    this.#orders.set(order.id, { order, marketId, filled: this.#filled(order.id) });
    this.#seen.set(order.id, order.signature);
    this.#ordersEach.add(order.subAccount, 1);
    this.#expiringIn(order.goodTilLayer).orderIds.push(order.id);
  }

  /** It is kept until its own last layer, since it may arrive before its order. */
  cancel(cancel: Cancel): void {
    const { subAccount, orderId } = cancel;
    const key = cancelKey(subAccount, orderId);
    if (!this.#cancels.has(key)) this.#cancelsEach.add(subAccount, 1);
    this.#cancels.set(key, cancel);
    this.#expiringIn(cancel.goodTilLayer).cancels.push(cancel);
    if (this.#orders.get(orderId)?.order.subAccount === subAccount) this.remove(orderId);
  }

  remove(id: Hex): void {
    const pooled = this.#orders.get(id);
    if (pooled) this.#ordersEach.add(pooled.order.subAccount, -1);
    this.#orders.delete(id);
  }

  /** Drops what a committed layer filled, revoked or outlived. Only its changes are read, not the whole pool's rows. */
  applyLayer(layer: number, changes: readonly StateChange[]): void {
    this.#expire(layer);
    if (this.#orders.size === 0) return;
    const named = (prefix: string): Hex[] =>
      changes.filter(({ key }) => key.startsWith(prefix)).map(({ key }) => key.slice(prefix.length));
    for (const id of named(ROWS.fill(''))) {
      const pooled = this.#orders.get(id);
      if (!pooled) continue;
      pooled.filled = this.#filled(id);
      if (pooled.filled === pooled.order.size || pooled.order.tif === 'ioc') this.remove(id);
    }
    const revoked = new Set(
      named(ROWS.subAccount('')).filter(
        (address) => this.#ordersEach.of(address) > 0 && getSubAccount(this.#state, address)?.isRevoked,
      ),
    );
    if (revoked.size === 0) return;
    for (const { order } of this.orders()) if (revoked.has(order.subAccount)) this.remove(order.id);
  }

  #filled(id: Hex): bigint {
    return getFill(this.#state, id)?.size ?? 0n;
  }

  #expiringIn(layer: number): { orderIds: Hex[]; cancels: Cancel[] } {
    const expiring = this.#expiring.get(layer) ?? { orderIds: [], cancels: [] };
    this.#expiring.set(layer, expiring);
    return expiring;
  }

  #expire(layer: number): void {
    const { orderIds, cancels } = this.#expiringIn(layer);
    this.#expiring.delete(layer);
    for (const id of orderIds) {
      this.remove(id);
      this.#seen.delete(id);
    }
    for (const cancel of cancels) {
      const key = cancelKey(cancel.subAccount, cancel.orderId);
      if (this.#cancels.get(key) !== cancel) continue;
      this.#cancels.delete(key);
      this.#cancelsEach.add(cancel.subAccount, -1);
    }
  }
}
