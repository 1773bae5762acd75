import type { Hex } from '../bytes.ts';
import type { Account } from '../state/accounts.ts';
import type { Tx } from '../tx/tx.ts';
import type { Refusal } from './refusal.ts';

export type PooledStatus = 'ready' | 'parked';
export type TxState = 'unknown' | 'restored' | PooledStatus | 'dropped' | 'committed';
export type ParkReason = 'overflow' | 'gap' | 'funds';
export type DropReason = 'stale' | 'ineffective' | 'expired' | 'replaced' | 'evicted' | 'barred' | 'operator';

/** The pool has an entry for each pooled tx. */
export interface Entry {
  readonly tx: Tx;
  /** The pool sets this, by the protocol of the next layer. */
  weight: bigint;
  readonly receivedMs: number;
  /** This counter breaks ties. */
  readonly arrival: number;
  /** It came by RPC, so this node answers for its reaching the others. */
  isLocal: boolean;
  /** This is its state in machines/mempool/tx-lifecycle.ts. */
  status: TxState;
  relayedMs: number | undefined;
}

export const newEntry = (tx: Tx, isLocal: boolean, receivedMs: number, arrival: number): Entry => ({
  tx,
  weight: tx.gas,
  receivedMs,
  arrival,
  isLocal,
  status: 'unknown',
  relayedMs: undefined,
});

type Change =
  | { type: 'added'; entry: Entry; status: PooledStatus }
  | { type: 'promoted' | 'demoted' | 'committed'; entry: Entry }
  | { type: 'removed'; entry: Entry; reason: DropReason };

/** The mempool reports these. */
export type TxEvent = Change | { type: 'rejected'; id: Hex; refusal: Refusal };

/** A pooled tx is judged by these facts. `window` is the width of its sender's nonce window. */
export interface Recheck {
  entry: Entry;
  account: Account | undefined;
  layer: number;
  window: number;
  /** This says why the protocol of the next layer would refuse it. */
  refusal: Refusal | undefined;
}

/** The lifecycle takes these events. */
export type TxInput = Change | { type: 'restored'; entry: Entry } | ({ type: 'rechecked' } & Recheck);

export interface Arrow {
  guard: ((args: { event: TxInput }) => boolean) | undefined;
  target: TxState;
  actions: readonly { type: string; params?: unknown }[];
}

/** The chart's transitions are listed by state and event. The first whose guard holds is taken. */
export type Lifecycle = Record<TxState, Partial<Record<TxInput['type'], readonly Arrow[]>>>;
