import type { Hex } from '../bytes.ts';
import type { StateChange } from '../state/state.ts';
import type { Upgrades } from '../state/upgrades.ts';

export interface AppEvent {
  type: string;
  attributes: Record<string, string>;
}

export interface TxResult {
  code: number;
  codespace: string;
  log: string;
  gasWanted: number;
  gasUsed: number;
  events: AppEvent[];
}

/** All that a block's run gives. */
export interface Execution {
  changes: StateChange[];
  /** One for each tx, in order: undefined where `derivedResult` gives it. */
  results: (TxResult | undefined)[];
  /** Those that belong to no tx. */
  events: AppEvent[];
  /** The tally after the block, if the block changed it. */
  upgrades?: Upgrades | undefined;
  appHash: Hex;
  /** The rows that the changes add to the stored trie. */
  nodes: [key: string, latin1: string][];
}
