import type { Ledger } from './ledger.ts';
import { type FundingParams, type Market, maxRatePpm } from './market.ts';
import { clamp, floorDiv, M, median, sum } from './math.ts';

/** Rates are quoted for 8 hours. */
const RATE_SECONDS = 28_800n;

/** However many periods passed, it is due once. */
export const isDue = (seconds: number, previousMs: number, timeMs: number): boolean =>
  Math.floor(timeMs / (1000 * seconds)) > Math.floor(previousMs / (1000 * seconds));

/** Zeros stand in for missing votes, so that a few blocks cannot set a sample. */
export function sampleOf(votes: readonly number[], minVotes: number): number {
  const padded = Array.from({ length: Math.max(votes.length, minVotes) }, (_, i) => BigInt(votes[i] ?? 0));
  return Number(median(padded));
}

export interface Tick {
  ratePpm: bigint;
  indexDelta: bigint;
}

export function tickOf({ samples, params, price }: Market, funding: FundingParams): Tick {
  const count = Math.max(samples.length, Math.ceil(funding.tickSeconds / funding.sampleSeconds));
  const premium = sum(samples.map(BigInt)) / BigInt(count);
  const ratePpm = clamp(premium + BigInt(params.defaultFundingPpm), maxRatePpm(params));
  return { ratePpm, indexDelta: (ratePpm * price * BigInt(funding.tickSeconds)) / RATE_SECONDS };
}

/** Moves the market's funding index if a tick is due. No position is settled yet. */
export function tickIfDue(
  ledger: Ledger,
  marketId: number,
  funding: FundingParams,
  timeMs: number,
): Tick | undefined {
  if (!isDue(funding.tickSeconds, ledger.timeMs, timeMs)) return undefined;
  const market = ledger.market(marketId);
  const tick = tickOf(market, funding);
  ledger.amend(marketId, { fundingIndex: market.fundingIndex + tick.indexDelta, samples: [] });
  return tick;
}

/** What a position receives, in millionths of a usphx. */
export const settlementPpm = (size: bigint, fromIndex: bigint, index: bigint): bigint =>
  -size * (index - fromIndex);

/** Payers round up and receivers down. The difference goes to the fund. */
export function settle(ledger: Ledger, marketId: number, fromIndex: bigint): void {
  const { fundingIndex } = ledger.market(marketId);
  if (fundingIndex === fromIndex) return;
  for (const account of ledger.positions(marketId)) {
    const received = floorDiv(settlementPpm(account.size, fromIndex, fundingIndex), M);
    ledger.put({ ...account, quote: account.quote + received });
    ledger.insure(marketId, -received);
  }
}
