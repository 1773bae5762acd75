// The devnet's markets, and the feed on which all its nodes agree.

import type { Devnet } from '../../api.ts';
import { DEFAULT_PRICES } from '../config.ts';
import { walkAround } from '../feeds/synthetic.ts';
import { genesis } from '../genesis.ts';
import { type ExchangeGenesis, type Listing, USUAL_PARAMS } from '../rules/market.ts';
import { trade } from './trade.ts';

const STEP_PPM = 500;

const listing = (id: number, ticker: string, lotExponent: number, price: bigint): Listing => ({
  params: { ...USUAL_PARAMS, id, ticker, lotExponent, minChangePpm: 20 },
  price,
  insurance: 10_000_000_000n,
});

/** Funding periods are short enough to watch. */
const MARKETS: ExchangeGenesis = {
  sampleSeconds: 5,
  tickSeconds: 15,
  minVotes: 3,
  markets: [listing(0, 'BTC-USD', -4, 5_000_000n), listing(1, 'ETH-USD', -3, 3_000_000n)],
};

export const devnet: Devnet = {
  genesis: MARKETS,
  config: (chainId) => ({
    mev: { enabled: true },
    prices: {
      ...DEFAULT_PRICES,
      synthetic: MARKETS.markets.map((market) => walkAround(market, chainId, STEP_PPM)),
    },
  }),
  canTrade: (section) => genesis.get({ genesis: section }).markets.length > 0,
  trade,
};
