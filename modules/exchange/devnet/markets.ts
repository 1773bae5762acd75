// The devnet's markets, and the feed on which all its nodes agree.

import { DEFAULT_PRICES, type PricesConfig } from '../config.ts';
import { walkAround } from '../feeds/synthetic.ts';
import { type ExchangeGenesis, type Listing, USUAL_PARAMS } from '../rules/market.ts';

const STEP_PPM = 500;

const listing = (id: number, ticker: string, lotExponent: number, price: bigint): Listing => ({
  params: { ...USUAL_PARAMS, id, ticker, lotExponent, minChangePpm: 20 },
  price,
  insurance: 10_000_000_000n,
});

/** Funding periods are short enough to watch. */
export const DEVNET_EXCHANGE: ExchangeGenesis = {
  sampleSeconds: 5,
  tickSeconds: 15,
  minVotes: 3,
  markets: [listing(0, 'BTC-USD', -4, 5_000_000n), listing(1, 'ETH-USD', -3, 3_000_000n)],
};

export const devnetPrices = (seed: string): PricesConfig => ({
  ...DEFAULT_PRICES,
  synthetic: DEVNET_EXCHANGE.markets.map((market) => walkAround(market, seed, STEP_PPM)),
});
