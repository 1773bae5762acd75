// All that ProcessProposal knows of the application.
import type { Hex } from '../../../src/bytes.ts';
import type { Validator } from '../../../src/state/validators.ts';
import type { Operation, PriceUpdate } from './injected.ts';
import type { Ledger } from './ledger.ts';
import type { Market } from './market.ts';

export interface PricesKeeper {
  /** Rule 7 and, against the index, rule 9. Throws ProposalError. */
  performStatefulPriceUpdateValidation(update: PriceUpdate, isAgainstIndex: boolean): void;
  updateSmoothedPrices(): void;
}

/** What the MEV metric reads of a proposal. */
export interface Proposed {
  layer: number;
  timeMs: number;
  consensusAddress: Hex;
  operations: readonly Operation[];
}

export interface ClobKeeper {
  recordMevMetricsIsEnabled(): boolean;
  recordMevMetrics(staking: StakingKeeper, perpetuals: PerpetualsKeeper, proposed: Proposed): void;
}

/** Each method works on a scratch copy of the state. */
export interface PerpetualsKeeper {
  getPerpetual(scratch: Ledger, marketId: number): Market;
  maybeProcessNewFundingTickEpoch(scratch: Ledger, timeMs: number): void;
  getSettlementPpm(scratch: Ledger, marketId: number, size: bigint, fromIndex: bigint): bigint;
}

export interface StakingKeeper {
  getValidatorByConsAddr(address: Hex): Validator | undefined;
}

export interface Keepers {
  prices: PricesKeeper;
  clob: ClobKeeper;
  perpetuals: PerpetualsKeeper;
  staking: StakingKeeper;
}
