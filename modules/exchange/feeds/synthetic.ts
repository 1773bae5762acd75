import { asBuffer, type Clock, sha256, utf8 } from '../../api.ts';
import { formatDecimal, parseRounded, priceScale } from '../rules/decimal.ts';
import type { Listing } from '../rules/market.ts';
import { M } from '../rules/math.ts';
import type { PriceSource } from './feed.ts';

const OCTAVES = 6;
/** The walk strays by at most 63 steps, so its price stays above 0. */
export const MAX_STEP_PPM = 15_000;
const START_DECIMALS = 9;

export interface SyntheticSource {
  ticker: string;
  seed: string;
  /** The decimal price around which it wanders. */
  start: string;
  /** About how far it moves in a second. */
  stepPpm: number;
  offsetPpm: number;
}

/** A walk around a market's first price. */
export const walkAround = ({ params, price }: Listing, seed: string, stepPpm: number): SyntheticSource => ({
  ticker: params.ticker,
  seed,
  start: formatDecimal(price, priceScale(params)),
  stepPpm,
  offsetPpm: 0,
});

/** Throws Malformed. */
export const parseStart = (start: string): bigint => parseRounded(start, START_DECIMALS);

/**
 * A random walk that needs no past: a sum of zigzags, each 4 times as slow and twice as wide as the one before.
 * In millionths of a step.
 */
function walk(seed: string, second: number): bigint {
  let total = 0n;
  for (let octave = 0; octave < OCTAVES; octave++) {
    const period = 4 ** octave;
    const corner = (n: number): bigint =>
      (BigInt(asBuffer(sha256(utf8(`${seed}/${octave}/${n}`))).readInt32BE()) * M) >> 31n;
    const [n, past] = [Math.floor(second / period), second % period];
    const height = corner(n) * BigInt(period - past) + corner(n + 1) * BigInt(past);
    total += (height << BigInt(octave)) / BigInt(period);
  }
  return total;
}

/** It depends only on its settings and the clock's second, so the nodes of a devnet agree. */
export function syntheticSource(settings: SyntheticSource, clock: Pick<Clock, 'now'>): PriceSource {
  const { ticker, seed, stepPpm, offsetPpm } = settings;
  const start = parseStart(settings.start);
  return {
    ticker,
    name: 'synthetic',
    async read() {
      const movePpm = (walk(`${seed}/${ticker}`, Math.floor(clock.now() / 1000)) * BigInt(stepPpm)) / M;
      return formatDecimal((start * (M + movePpm) * (M + BigInt(offsetPpm))) / (M * M), START_DECIMALS);
    },
  };
}
