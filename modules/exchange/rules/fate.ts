// What can become of an order that a node has admitted.
import type { Cancel, Order } from './order.ts';

/** Each way out of the pool, and so out of the book. */
export const EXITS = {
  filled: 'blocks filled all of it',
  cancelled: 'its SubAccount cancelled it',
  replaced: 'its SubAccount replaced it',
  expired: 'its last layer or its time has passed',
  revoked: 'its SubAccount was revoked',
  unfilled: 'it was immediate, and the book had too little at its price',
  post_only: 'it was post-only, and would have taken',
  margin: "its SubAccount could not pay for it, together with the SubAccount's other orders",
  self_trade: 'a later order of its SubAccount crossed it',
  reduce_only: 'it was reduce-only, and no position was left to reduce',
  restricted: 'it was immediate, and the market is paused or lets positions only shrink',
  evicted: 'its place went to an order with more equity behind it',
  replace_failed: 'the order that it replaces had filled',
  not_stored: 'the chain had no place to store it',
} as const;

export type Exit = keyof typeof EXITS;

/**
 * `pending`: no replay has met it yet, or its fills await a block. `resting`: it is in the book.
 * `waiting`: it is out of the book while its market is busy or restricted. `untriggered`: it is a stop order.
 */
export type OrderStatus = 'pending' | 'resting' | 'waiting' | 'untriggered';

/** An order in the pool. Only the pool changes it. */
export interface Pooled {
  readonly order: Order;
  readonly marketId: number;
  /** By committed blocks. */
  filled: bigint;
  status: OrderStatus;
  /** The chain's state holds it. */
  isStored?: boolean;
  /** It counts orders and withdrawals alike. */
  arrival: number;
  /** A cancel, a replacement or an eviction has arrived. It lapses with its last layer if no block removes a stored order. */
  withdrawal?:
    | { reason: Exit; arrival: number; goodTilLayer: number; cancel: Cancel | undefined }
    | undefined;
}

/**
 * `changed` is of `filled`, `status` or `isStored`. An order that has left can still be filled or stored by a
 * proposer that saw things otherwise, and a stored one then enters again.
 */
export type PoolEvent =
  { type: 'entered' | 'changed'; pooled: Pooled } | { type: 'left'; pooled: Pooled; reason: Exit };
