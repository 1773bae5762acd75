// The markets of a simulated run with hostile traders, and a feed that jumps.
import { asBuffer, type Clock, sha256, utf8 } from '../../api.ts';
import type { PriceSource } from '../feeds/feed.ts';
import { formatDecimal, priceScale } from '../rules/decimal.ts';
import { DEFAULT_EXCHANGE, type ExchangeGenesis, type Listing, USUAL_PARAMS } from '../rules/market.ts';
import { M } from '../rules/math.ts';

export const SPHX = 1_000_000n;

const listing = (id: number, ticker: string): Listing => ({
  params: { ...USUAL_PARAMS, id, ticker, lotExponent: -4 },
  price: 5n * SPHX,
  insurance: 10_000n * SPHX,
});

/** Honest traders use the first, whose feed jumps. The second only serves spam. */
export const [JUMPY, STEADY] = [listing(0, 'JUMPY-USD'), listing(1, 'STEADY-USD')];

export const HOSTILE_MARKETS: ExchangeGenesis = { ...DEFAULT_EXCHANGE, markets: [JUMPY, STEADY] };

export const GAP_EVERY_MS = 12_000;
/** A run's clock starts at midnight, so its first gap comes this much sooner than the others. */
const LEAD_MS = 3000;

export const msUntilGap = (nowMs: number): number => GAP_EVERY_MS - ((nowMs + LEAD_MS) % GAP_EVERY_MS);

/** The price leaves its start by 6% to 15%, up or down, and returns with the next gap. */
function gapPpm(seed: string, nowMs: number): bigint {
  const period = Math.floor((nowMs + LEAD_MS) / GAP_EVERY_MS);
  if (period % 2 === 0) return 0n;
  const dice = asBuffer(sha256(utf8(`${seed}/${period}`))).readInt32BE();
  return BigInt(Math.sign(dice) * (60_000 + (Math.abs(dice) % 90_000)));
}

export const hostileSources = (seed: string, clock: Pick<Clock, 'now'>): PriceSource[] =>
  HOSTILE_MARKETS.markets.map(({ params, price }) => ({
    ticker: params.ticker,
    name: 'gaps',
    async read() {
      const ppm = params.id === JUMPY.params.id ? gapPpm(seed, clock.now()) : 0n;
      return formatDecimal((price * (M + ppm)) / M, priceScale(params));
    },
  }));
