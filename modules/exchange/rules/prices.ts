// The rules of the oracle price: what a proposer offers, and what a validator lets pass.
import type { Listing } from './market.ts';
import { abs, M, median } from './math.ts';

const MAX_QUOTE_AGE_MS = 30_000;
const SMOOTHING_PPM = 300_000n;

export interface Quote {
  price: bigint;
  timeMs: number;
}

export const isFresh = ({ timeMs }: Quote, nowMs: number): boolean => nowMs - timeMs <= MAX_QUOTE_AGE_MS;

/** From each source's latest quote. */
export function indexOf(quotes: readonly Quote[], nowMs: number, minSources: number): bigint | undefined {
  const fresh = quotes.filter((quote) => isFresh(quote, nowMs));
  return fresh.length >= minSources ? median(fresh.map(({ price }) => price)) : undefined;
}

export const smooth = (smoothed: bigint | undefined, index: bigint): bigint =>
  smoothed === undefined ? index : smoothed + ((index - smoothed) * SMOOTHING_PPM) / M;

/** This is part of ProcessProposal's rule 6. */
export const changesEnough = ({ price: old, params }: Listing, price: bigint): boolean =>
  abs(price - old) >= (old * BigInt(params.minChangePpm)) / M;

/** By ProcessProposal's rule 8, the price moves toward the index, and passes it by little or not at all. */
export function fitsIndex({ price: old, params }: Listing, price: bigint, index: bigint): boolean {
  if ((price - old) * (index - price) >= 0n) return true;
  if ((index - old) * (price - index) <= 0n) return false;
  const [toIndex, beyond] = [abs(index - old), abs(price - index)];
  const tickPpm = old * BigInt(params.minChangePpm);
  return toIndex * M <= tickPpm ? beyond <= toIndex : beyond * beyond * M <= toIndex * tickPpm;
}

/** A move is offered only once all the smoothed prices, newest first, bear it out. */
export function priceToOffer(market: Listing, index: bigint, history: readonly bigint[]): bigint | undefined {
  const old = market.price;
  const smoothed = history[0] ?? index;
  const price = abs(index - old) < abs(smoothed - old) ? index : smoothed;
  const agrees = (value: bigint): boolean =>
    changesEnough(market, value) && (value - old) * (index - old) >= 0n;
  return price !== old && [price, ...history].every(agrees) ? price : undefined;
}
