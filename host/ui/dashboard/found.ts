// What a search answers. Like the facts, it is plain JSON.
import type { Block, Transfer } from './facts.ts';

export const MAX_QUERY_LENGTH = 200;
/** How many txs of a block or an account one answer lists. */
export const TXS_PER_PAGE = 20;

export type PlacedTx = Transfer & { layer: number };

export interface FoundBlock extends Block {
  parent: string;
  appHash: string;
  set: string;
  timeMs: number;
  isHead: boolean;
  /** The index of the first of `txs`. */
  from: number;
}

export interface FoundTx extends Transfer {
  nonce: string;
  fee: string;
  gas: string;
  /** Undefined while it is in the mempool. */
  place: { layer: number; index: number; gasUsed: number } | undefined;
}

export interface FoundAccount {
  address: string;
  balance: string;
  nonce: string;
  /** The latest first. */
  txs: PlacedTx[];
}

export type Found =
  | ({ kind: 'block' } & FoundBlock)
  | ({ kind: 'tx' } & FoundTx)
  | ({ kind: 'account' } & FoundAccount)
  /** A search for a block's hash that stopped early can go on from the layer `next`. */
  | { kind: 'nothing'; reason: string; next?: number };
