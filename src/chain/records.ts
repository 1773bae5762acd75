import type { Hex } from '../bytes.ts';
import type { AppEvent, Execution } from '../execution/execution.ts';
import type { Block, BlockHeader } from './block.ts';

/** A committed block. Layer 0 stands for genesis: its hash is the genesis hash. */
export interface BlockRecord extends BlockHeader {
  /** The state after this block. */
  appHash: Hex;
  /** Consensus keys, lowest VRF first. */
  proposers: Hex[];
  txIds: Hex[];
  txBytes: number;
  events: AppEvent[];
  /** How many empty sets in a row end with this layer. */
  emptyRun: number;
}

/** All that is stored of a decided layer. */
export interface Commit {
  block: Block;
  execution: Execution;
  /** Encoded. */
  certificate: Uint8Array;
  /** Every decided proposal and every body they name: sync rebuilds the block from them. */
  proposals: ReadonlyMap<Hex, Uint8Array>;
  bodies: { executed: readonly Uint8Array[]; leftOut: ReadonlyMap<Hex, Uint8Array> };
}
