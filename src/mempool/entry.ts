import type { Hex } from '../bytes.ts';
import type { Tx } from '../tx/tx.ts';
import type { Refusal } from './refusal.ts';

export type PooledStatus = 'ready' | 'parked';
export type ParkReason = 'overflow' | 'gap' | 'funds';
export type DropReason = 'stale' | 'ineffective' | 'expired' | 'replaced' | 'evicted' | 'operator';

/** A pooled tx. */
export interface Entry {
  readonly tx: Tx;
  readonly receivedMs: number;
  /** A counter, which breaks ties. */
  readonly arrival: number;
  /** It came by RPC, so this node answers for its reaching the others. */
  isLocal: boolean;
  /** As last announced by a TxEvent. */
  status: PooledStatus | undefined;
  relayedMs: number | undefined;
}

export const newEntry = (tx: Tx, isLocal: boolean, receivedMs: number, arrival: number): Entry => ({
  tx,
  receivedMs,
  arrival,
  isLocal,
  status: undefined,
  relayedMs: undefined,
});

/** A step in a tx's life. machines/tx-lifecycle.ts shows which may follow which. */
export type TxEvent =
  | { type: 'added'; entry: Entry; status: PooledStatus }
  | { type: 'promoted' | 'demoted' | 'committed'; entry: Entry }
  | { type: 'removed'; entry: Entry; reason: DropReason }
  | { type: 'rejected'; id: Hex; refusal: Refusal };
