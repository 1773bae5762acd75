// What became of each order that this node admitted.
import { LRUCache } from 'lru-cache';
import type { CommittedBlock, Hex, ModuleNode } from '../../api.ts';
import type { Exit, OrderStatus, PoolEvent, Pooled } from '../rules/fate.ts';
import type { Order, Side, TimeInForce } from '../rules/order.ts';
import type { OrderPool } from '../rules/pool.ts';
import { getStored } from '../rules/rows.ts';
import { isUntriggered } from '../rules/stored.ts';

/** The node remembers the latest orders that ended: this many in all, and this many of one SubAccount. */
const MAX_ENDED = 50_000;
export const MAX_ENDED_EACH = 1000;

export type EndStatus = 'filled' | 'cancelled' | 'expired' | 'dropped';

const END_STATUSES: Partial<Record<Exit, EndStatus>> = {
  filled: 'filled',
  cancelled: 'cancelled',
  replaced: 'cancelled',
  expired: 'expired',
};

export const endStatusOf = (reason: Exit): EndStatus => END_STATUSES[reason] ?? 'dropped';

interface Ended {
  order: Order;
  filled: bigint;
  reason: Exit;
  /** The head when it ended, or was last filled. */
  layer: number;
}

export type Fate = Pick<Pooled, 'order' | 'filled' | 'status'> | Ended;

export interface OrderReply {
  order_id: string;
  status: OrderStatus | EndStatus;
  reason: Exit | null;
  side: Side;
  price: string;
  size: string;
  filled: string;
  tif: TimeInForce;
  good_til_layer: string;
  client_id: string;
  reduce_only: boolean;
  expires_at: string | null;
  trigger_price: string | null;
}

export function orderReply(fate: Fate): OrderReply {
  const { order } = fate;
  return {
    order_id: order.id.toUpperCase(),
    ...('reason' in fate
      ? { status: endStatusOf(fate.reason), reason: fate.reason }
      : { status: fate.status, reason: null }),
    side: order.side,
    price: String(order.price),
    size: String(order.size),
    filled: String(fate.filled),
    tif: order.tif,
    good_til_layer: String(order.goodTilLayer),
    client_id: String(order.clientId),
    reduce_only: order.reduceOnly ?? false,
    expires_at: order.expiresAt?.toString() ?? null,
    trigger_price: order.triggerPrice?.toString() ?? null,
  };
}

type Watcher = (fate: Fate) => void;

export class Fates {
  readonly #pool: OrderPool;
  readonly #node: Pick<ModuleNode, 'head' | 'state'>;
  readonly #watchers = new Map<Hex, Set<Watcher>>();
  /** By SubAccount, oldest first. */
  readonly #endedOf = new Map<Hex, Set<Ended>>();
  /** It is only peeked at, so the oldest goes first. */
  readonly #ended = new LRUCache<Hex, Ended>({
    maxSize: MAX_ENDED,
    sizeCalculation: () => 1,
    dispose: (ended) => removeFrom(this.#endedOf, ended.order.subAccount, ended),
  });

  constructor(pool: OrderPool, node: Pick<ModuleNode, 'head' | 'state'>) {
    this.#pool = pool;
    this.#node = node;
    pool.observe((event) => this.#hear(event));
  }

  get(id: Hex): Fate | undefined {
    return this.#pool.get(id) ?? this.#ended.peek(id);
  }

  /** The pool takes in the chain's stored orders only once the node is synced. */
  open(address: Hex): Fate[] {
    const unloaded = getStored(this.#node.state, address).filter(({ order }) => !this.#pool.get(order.id));
    return [
      ...unloaded.map(
        (stored): Fate => ({ ...stored, status: isUntriggered(stored) ? 'untriggered' : 'pending' }),
      ),
      ...this.#pool.ordersOf(address),
    ];
  }

  endedSince(address: Hex, layer: number): Fate[] {
    return [...(this.#endedOf.get(address) ?? [])].filter((ended) => ended.layer >= layer);
  }

  /** Gives a function that ends the watch. */
  watch(address: Hex, watcher: Watcher): () => void {
    addTo(this.#watchers, address, watcher);
    return () => removeFrom(this.#watchers, address, watcher);
  }

  /** A proposer that saw things otherwise can fill an order that has left this node's pool. */
  addLateFills({ layer, events }: CommittedBlock): void {
    const late = new Set<Ended>();
    for (const { attributes } of events) {
      for (const id of [attributes.maker_order, attributes.taker_order]) {
        const ended = id && this.#ended.peek(id);
        if (!ended || ended.layer >= layer) continue;
        ended.filled += BigInt(attributes.size ?? 0);
        late.add(ended);
      }
    }
    for (const ended of late) {
      ended.layer = layer;
      if (ended.filled >= ended.order.size) ended.reason = 'filled';
      this.#tell(ended);
    }
  }

  #hear(event: PoolEvent): void {
    const { order, filled } = event.pooled;
    if (event.type === 'entered') this.#ended.delete(order.id);
    this.#tell(
      event.type === 'left'
        ? this.#remember({ order, filled, reason: event.reason, layer: this.#node.head().layer })
        : event.pooled,
    );
  }

  #remember(ended: Ended): Ended {
    this.#ended.set(ended.order.id, ended);
    const own = addTo(this.#endedOf, ended.order.subAccount, ended);
    const [oldest] = own.size > MAX_ENDED_EACH ? own : [];
    if (oldest) this.#ended.delete(oldest.order.id);
    return ended;
  }

  #tell(fate: Fate): void {
    for (const watcher of this.#watchers.get(fate.order.subAccount) ?? []) watcher(fate);
  }
}

function addTo<T>(sets: Map<Hex, Set<T>>, key: Hex, item: T): Set<T> {
  const set = (sets.get(key) ?? new Set<T>()).add(item);
  sets.set(key, set);
  return set;
}

function removeFrom<T>(sets: Map<Hex, Set<T>>, key: Hex, item: T): void {
  const set = sets.get(key);
  set?.delete(item);
  if (set?.size === 0) sets.delete(key);
}
