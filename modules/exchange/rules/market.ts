import { MAX_UINT64 } from '../../api.ts';
import { M } from './math.ts';

export const MAX_MARKETS = 8;

/** The authority sets it. They are in the order of their numbers in protobuf. */
export const MARKET_STATUSES = ['active', 'reduce-only', 'paused'] as const;
export type MarketStatus = (typeof MARKET_STATUSES)[number];

/** This is a million sphx. */
export const USUAL_OPEN_INTEREST_BASE = 10n ** 12n;

export interface MarketParams {
  id: number;
  ticker: string;
  /** A lot is 10 to this power of the asset. It never changes. */
  lotExponent: number;
  minChangePpm: number;
  /** Initial margin, of a position's value. */
  imPpm: number;
  /** Maintenance margin, of the initial margin. */
  mfPpm: number;
  makerFeePpm: number;
  takerFeePpm: number;
  liquidationFeePpm: number;
  /** How much money a premium vote walks into the book. */
  impactNotional: bigint;
  defaultFundingPpm: number;
}

/** A market as it opens. */
export interface Listing {
  params: MarketParams;
  /** The oracle price, in usphx for each lot. */
  price: bigint;
  insurance: bigint;
}

/** One oracle price, one perpetual and one book, with its own collateral and insurance fund. */
export interface Market extends Listing {
  fundingIndex: bigint;
  /** The negative equity of all its SubAccounts, kept so that a liquidation need not add it up. */
  deficits: bigint;
  /** Premiums in ppm: one for each block since the last sample, and one for each sample since the last tick. */
  votes: readonly number[];
  samples: readonly number[];
  /** The rest stay as they open under protocol 1. */
  status: MarketStatus;
  /** The lots of all long positions. */
  openInterest: bigint;
  /** The value of open interest above which initial margin grows. With 0 it never does. */
  openInterestBase: bigint;
  /** For this many more blocks the oracle price is in doubt: positions may only shrink, and withdrawals wait. */
  guardedLayers: number;
  storedOrders: number;
  /** How many of its SubAccounts are not flat. */
  openPositions: number;
}

export interface FundingParams {
  sampleSeconds: number;
  tickSeconds: number;
  minVotes: number;
}

export interface ExchangeGenesis extends FundingParams {
  markets: readonly Listing[];
}

export const DEFAULT_EXCHANGE: ExchangeGenesis = {
  sampleSeconds: 60,
  tickSeconds: 3600,
  minVotes: 15,
  markets: [],
};

/** What the simulator, the devnet and `tx set-market` start from. */
export const USUAL_PARAMS: Omit<MarketParams, 'id' | 'ticker' | 'lotExponent'> = {
  minChangePpm: 1000,
  imPpm: 50_000,
  mfPpm: 600_000,
  makerFeePpm: 200,
  takerFeePpm: 500,
  liquidationFeePpm: 5000,
  impactNotional: 5_000_000_000n,
  defaultFundingPpm: 0,
};

export const openMarket = (listing: Listing): Market => ({
  ...listing,
  fundingIndex: 0n,
  deficits: 0n,
  votes: [],
  samples: [],
  status: 'active',
  openInterest: 0n,
  openInterestBase: 0n,
  guardedLayers: 0,
  storedOrders: 0,
  openPositions: 0,
});

/** Each fill does this several times, and a spread is far slower than naming the fields. */
export const withSums = (
  market: Market,
  insurance: bigint,
  deficits: bigint,
  openInterest: bigint,
  openPositions = market.openPositions,
): Market => ({
  params: market.params,
  price: market.price,
  insurance,
  fundingIndex: market.fundingIndex,
  deficits,
  votes: market.votes,
  samples: market.samples,
  status: market.status,
  openInterest,
  openInterestBase: market.openInterestBase,
  guardedLayers: market.guardedLayers,
  storedOrders: market.storedOrders,
  openPositions,
});

export const byId = (a: Listing, b: Listing): number => a.params.id - b.params.id;

/** Maintenance margin, of a position's value. */
export const mmPpm = ({ imPpm, mfPpm }: MarketParams): bigint => (BigInt(imPpm) * BigInt(mfPpm)) / M;

/** Whether no match may make a position grow. */
export const isRestricted = ({ status, guardedLayers }: Market): boolean =>
  status !== 'active' || guardedLayers > 0;

const marginGapPpm = (params: MarketParams): bigint => BigInt(params.imPpm) - mmPpm(params);

export const maxVotePpm = (params: MarketParams): bigint => 60n * marginGapPpm(params);
export const maxRatePpm = (params: MarketParams): bigint => 6n * marginGapPpm(params);

/** The first field that is out of range, by its name in protobuf and genesis.json. */
export function paramsProblem(params: MarketParams): string | undefined {
  if (!/^[!-~]{1,32}$/.test(params.ticker)) return 'ticker must be 1 to 32 ASCII characters, without spaces';
  const ranges: [name: string, value: number | bigint, low: number, high: number | bigint][] = [
    ['id', params.id, 0, 2 ** 32 - 1],
    ['lot_exponent', params.lotExponent, -18, 18],
    ['min_change_ppm', params.minChangePpm, 1, 9999],
    ['im_ppm', params.imPpm, 1, M],
    ['mf_ppm', params.mfPpm, 1, M],
    ['maker_fee_ppm', params.makerFeePpm, 0, 100_000],
    ['taker_fee_ppm', params.takerFeePpm, 0, 100_000],
    ['liquidation_fee_ppm', params.liquidationFeePpm, 0, 100_000],
    ['impact_notional', params.impactNotional, 1, MAX_UINT64],
    ['default_funding_ppm', params.defaultFundingPpm, -1_000_000, M],
  ];
  const broken = ranges.find(([, value, low, high]) => value < low || value > high);
  return broken && `${broken[0]} must be from ${broken[2]} to ${broken[3]}`;
}
