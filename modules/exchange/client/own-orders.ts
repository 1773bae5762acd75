// A SubAccount's orders, as its stream tells them. It also ends those that the node has lost.
import { endStatusOf } from '../reading/fates.ts';
import type { SubAccountNotice } from '../reading/streams.ts';
import type { Exit } from '../rules/fate.ts';
import { MAX_ORDER_LAYERS } from '../rules/order.ts';
import type { FollowedOrder } from './records.ts';

/** An order that has ended is kept for as long as a block could still fill it, or a snapshot repeat it. */
const KEPT_LAYERS = 2 * MAX_ORDER_LAYERS;

interface Entry {
  order: FollowedOrder;
  /** The node has told of it, and has not lost it since. */
  isHeld: boolean;
  /** The height at which it last changed. */
  height: number;
}

const ended = (order: FollowedOrder, reason: Exit): FollowedOrder => ({
  ...order,
  status: endStatusOf(reason),
  reason,
});

export class OwnOrders {
  readonly #entries = new Map<string, Entry>();

  get open(): FollowedOrder[] {
    return [...this.#entries.values()].flatMap(({ order }) => (order.reason ? [] : order));
  }

  /** Takes in an order that got code 0, unless the stream was quicker. Tells whether it is new. */
  expect(order: FollowedOrder, height: number): boolean {
    if (this.#entries.has(order.order_id)) return false;
    this.#entries.set(order.order_id, { order, isHeld: false, height });
    return true;
  }

  /** Each fill must be given only once. Gives the orders that changed. */
  apply({ height: text, fills, removed, snapshot, orders }: SubAccountNotice): FollowedOrder[] {
    const height = Number(text);
    const before = new Map([...this.#entries].map(([id, { order }]) => [id, JSON.stringify(order)]));
    for (const { order_id, size } of fills)
      this.#amend(order_id, (order) => withFilled(order, BigInt(order.filled) + BigInt(size)));
    for (const { order_id, reason } of removed) this.#amend(order_id, (order) => ended(order, reason));
    if (snapshot) this.#loseAll();
    for (const order of orders ?? []) {
      // A node that restarted may have missed fills that the stream counted.
      const [told, counted] = [
        BigInt(order.filled),
        BigInt(this.#entries.get(order.order_id)?.order.filled ?? 0),
      ];
      this.#entries.set(order.order_id, {
        order: counted > told ? withFilled(order, counted) : order,
        isHeld: true,
        height,
      });
    }
    const changed: FollowedOrder[] = [];
    for (const [id, entry] of this.#entries) {
      const { order, isHeld } = entry;
      if (orders && !isHeld && !order.reason && height >= Number(order.good_til_layer))
        entry.order = ended(order, 'expired');
      if (before.get(id) !== JSON.stringify(entry.order)) {
        entry.height = height;
        changed.push(entry.order);
      } else if (orders && order.reason && height > entry.height + KEPT_LAYERS) this.#entries.delete(id);
    }
    return changed;
  }

  #amend(id: string | null, change: (order: FollowedOrder) => FollowedOrder): void {
    const entry = id !== null && this.#entries.get(id);
    if (entry) entry.order = change(entry.order);
  }

  #loseAll(): void {
    for (const entry of this.#entries.values())
      if (!entry.order.reason)
        Object.assign(entry, { isHeld: false, order: { ...entry.order, status: 'unknown' } });
  }
}

function withFilled(order: FollowedOrder, filled: bigint): FollowedOrder {
  const next = { ...order, filled: String(filled) };
  return filled >= BigInt(order.size) ? ended(next, 'filled') : next;
}
