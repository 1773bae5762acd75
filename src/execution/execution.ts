import type { Hex } from '../bytes.ts';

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

/** No value means that the key is absent. */
export interface StateChange {
  key: string;
  before: Uint8Array | undefined;
  after: Uint8Array | undefined;
}

/** All that a block's run gives. */
export interface Execution {
  changes: StateChange[];
  /** One for each tx, in order: undefined where `derivedResult` gives it. */
  results: (TxResult | undefined)[];
  /** Those that belong to no tx. */
  events: AppEvent[];
  appHash: Hex;
  /** The rows that the changes add to the stored trie. */
  nodes: [key: string, latin1: string][];
}
