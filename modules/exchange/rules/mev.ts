// How much value a proposer's operations move, compared with those that this node would have proposed.
import type { StateReader } from '../../api.ts';
import { EMPTY_BOOK, midPrice } from './book.ts';
import { settlementPpm, tickIfDue } from './funding.ts';
import type { Operation } from './injected.ts';
import { Ledger } from './ledger.ts';
import { equity, type SubAccount } from './margin.ts';
import type { FundingParams } from './market.ts';
import type { Matching } from './matcher.ts';
import { abs, floorDiv, M, sum } from './math.ts';
import { runAll } from './operations.ts';
import type { Trading } from './trading.ts';

export interface ProposedOperations {
  layer: number;
  timeMs: number;
  operations: readonly Operation[];
}

export interface MevSources {
  state: StateReader;
  local: Pick<Matching, 'operations' | 'books'>;
  funding: FundingParams;
  isSigned: Trading['isSigned'];
}

/** In usphx, by ticker. A SubAccount that neither list touches fares alike under both. */
export function measureMev(sources: MevSources, proposed: ProposedOperations): Map<string, bigint> {
  const { state, local, funding, isSigned } = sources;
  const after = (operations: readonly Operation[]): Ledger => {
    const ledger = new Ledger(state);
    Array.from(runAll({ ledger, layer: proposed.layer, isSigned }, operations));
    for (const { params } of ledger.markets) tickIfDue(ledger, params.id, funding, proposed.timeMs);
    return ledger;
  };
  const [before, theirs, ours] = [new Ledger(state), after(proposed.operations), after(local.operations)];
  const touched = [...new Set([...theirs.changed, ...ours.changed])];
  return new Map(
    before.markets.map(({ params: { id, ticker } }) => {
      const { price, fundingIndex } = before.market(id);
      const mid = midPrice(local.books.get(id) ?? EMPTY_BOOK, price);
      const worth = (ledger: Ledger, account: SubAccount | undefined): bigint =>
        account?.marketId === id
          ? equity(account, mid) +
            floorDiv(settlementPpm(account.size, fundingIndex, ledger.market(id).fundingIndex), M)
          : 0n;
      const moved = touched.map((address) =>
        abs(worth(theirs, theirs.subAccount(address)) - worth(ours, ours.subAccount(address))),
      );
      return [ticker, sum(moved) / 2n];
    }),
  );
}
