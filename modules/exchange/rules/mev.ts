// How much value a proposer's operations move, compared with those that this node would have proposed.
import type { StateReader } from '../../../src/state/state.ts';
import { EMPTY_BOOK, midPrice } from './book.ts';
import { settlementPpm, tickIfDue } from './funding.ts';
import type { Operation } from './injected.ts';
import type { PerpetualsKeeper, Proposed } from './keepers.ts';
import { Ledger } from './ledger.ts';
import { equity, type SubAccount } from './margin.ts';
import type { FundingParams } from './market.ts';
import type { Matching } from './matcher.ts';
import { abs, floorDiv, M, sum } from './math.ts';
import { runOperation, type Venue } from './operations.ts';

export const perpetualsKeeper = (funding: FundingParams): PerpetualsKeeper => ({
  getPerpetual: (scratch, marketId) => scratch.market(marketId),
  maybeProcessNewFundingTickEpoch(scratch, timeMs) {
    for (const { params } of scratch.markets) tickIfDue(scratch, params.id, funding, timeMs);
  },
  getSettlementPpm: (scratch, marketId, size, fromIndex) =>
    settlementPpm(size, fromIndex, scratch.market(marketId).fundingIndex),
});

export interface MevSources {
  state: StateReader;
  local: Pick<Matching, 'operations' | 'books'>;
  perpetuals: PerpetualsKeeper;
  isSigned: Venue['isSigned'];
}

/** In usphx, by ticker. A SubAccount that neither list touches fares alike under both. */
export function measureMev(sources: MevSources, proposed: Proposed): Map<string, bigint> {
  const { state, local, perpetuals, isSigned } = sources;
  const after = (operations: readonly Operation[]): Ledger => {
    const ledger = new Ledger(state);
    for (const op of operations) runOperation({ ledger, layer: proposed.layer, isSigned }, op);
    perpetuals.maybeProcessNewFundingTickEpoch(ledger, proposed.timeMs);
    return ledger;
  };
  const [before, theirs, ours] = [new Ledger(state), after(proposed.operations), after(local.operations)];
  const touched = [...new Set([...theirs.changed, ...ours.changed])];
  return new Map(
    before.markets.map(({ params: { id, ticker } }) => {
      const { price, fundingIndex } = perpetuals.getPerpetual(before, id);
      const mid = midPrice(local.books.get(id) ?? EMPTY_BOOK, price);
      const worth = (ledger: Ledger, account: SubAccount | undefined): bigint =>
        account?.marketId === id
          ? equity(account, mid) +
            floorDiv(perpetuals.getSettlementPpm(ledger, id, account.size, fundingIndex), M)
          : 0n;
      const moved = touched.map((address) =>
        abs(worth(theirs, theirs.subAccount(address)) - worth(ours, ours.subAccount(address))),
      );
      return [ticker, sum(moved) / 2n];
    }),
  );
}
