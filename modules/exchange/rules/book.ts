import { clamp, M, max, min } from './math.ts';

export interface Level {
  price: bigint;
  size: bigint;
}

/** Each side is best first. */
export interface Book {
  bids: readonly Level[];
  asks: readonly Level[];
}

export const EMPTY_BOOK: Book = { bids: [], asks: [] };

/** Joins equal prices, which must lie side by side. */
export function levelsOf(offers: Iterable<Level>): Level[] {
  const levels: Level[] = [];
  for (const { price, size } of offers) {
    const last = levels.at(-1);
    if (last?.price === price) last.size += size;
    else levels.push({ price, size });
  }
  return levels;
}

/** How far above the index the average price of trading `notional` lies, in ppm. It is 0 if the side is too thin. */
function impactPpm(levels: readonly Level[], notional: bigint, index: bigint): bigint {
  let [lots, left] = [0n, notional];
  for (const { price, size } of levels) {
    if (size * price >= left) {
      const atIndex = (lots * price + left) * index;
      return (M * (notional * price - atIndex)) / atIndex;
    }
    lots += size;
    left -= size * price;
  }
  return 0n;
}

/** Above 0 if one could sell above the index, and below if one could buy under it. */
export const premiumPpm = ({ bids, asks }: Book, index: bigint, notional: bigint, bound: bigint): bigint =>
  clamp(max(0n, impactPpm(bids, notional, index)) + min(0n, impactPpm(asks, notional, index)), bound);

/** A spread of 1% or more says too little, so the oracle price stands in. */
export function midPrice({ bids: [bid], asks: [ask] }: Book, oracle: bigint): bigint {
  return bid && ask && (ask.price - bid.price) * 100n < bid.price ? (bid.price + ask.price) / 2n : oracle;
}
