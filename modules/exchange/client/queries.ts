// The exchange as people read it: money in sphx, sizes in units of the asset, prices in sphx for each unit.

import { callRpc, decodeWith, findInAnyCase } from '../../api.ts';
import { MarketParamsTable } from '../genesis.ts';
import type { SubAccountReply } from '../reading/replies.ts';
import { formatDecimal, MONEY_DECIMALS, priceScale, sizeScale } from '../rules/decimal.ts';
import type { MarketParams, MarketStatus } from '../rules/market.ts';

/** The funding index is in millionths of a price. */
export const FUNDING_DECIMALS = 6;

export interface MarketInfo {
  id: number;
  ticker: string;
  /** The oracle price, by which margin is judged. */
  price: string;
  /** By the node's own feed, if it has one. */
  indexPrice: string | null;
  /** Every size is a multiple of the one, and every price of the other. */
  lotSize: string;
  tickSize: string;
  /** What a long of one unit has paid since the market opened. */
  fundingIndex: string;
  insurance: string;
  /** The size of all longs. */
  openInterest: string | null;
  status: MarketStatus;
  /** The oracle price is in doubt, so positions may only shrink. */
  guarded: boolean;
}

export interface BookLevel {
  price: string;
  size: string;
}

/** Each side is best first. */
export interface OrderBook {
  bids: BookLevel[];
  asks: BookLevel[];
}

export interface SubAccountInfo {
  address: string;
  owner: string;
  market: string;
  /** Negative for a short. */
  size: string;
  quote: string;
  equity: string;
  revoked: boolean;
}

export interface FetchedMarket {
  info: MarketInfo;
  params: MarketParams;
}

type MarketReply = Record<'price' | 'funding_index' | 'insurance', string> & {
  index_price: string | null;
  params: unknown;
  /** A node of the first release lacks these. */
  open_interest?: string;
  status?: MarketStatus;
  guarded?: boolean;
};

export const shown = (units: string, scale: number): string => formatDecimal(BigInt(units), scale);

export async function fetchMarkets(url: string): Promise<FetchedMarket[]> {
  const { markets } = await callRpc<{ markets: MarketReply[] }>(url, 'markets');
  return markets.map((reply) => {
    const params = decodeWith(MarketParamsTable, reply.params);
    const scale = priceScale(params);
    const info = {
      id: params.id,
      ticker: params.ticker,
      price: shown(reply.price, scale),
      indexPrice: reply.index_price && shown(reply.index_price, scale),
      lotSize: shown('1', sizeScale(params)),
      tickSize: shown('1', scale),
      fundingIndex: shown(reply.funding_index, scale + FUNDING_DECIMALS),
      insurance: shown(reply.insurance, MONEY_DECIMALS),
      openInterest: reply.open_interest ? shown(reply.open_interest, sizeScale(params)) : null,
      status: reply.status ?? 'active',
      guarded: reply.guarded ?? false,
    };
    return { info, params };
  });
}

/** By its ticker in any case, or its id. */
export async function fetchMarket(url: string, which: string | number): Promise<FetchedMarket> {
  const markets = await fetchMarkets(url);
  const market =
    findInAnyCase(markets, String(which).trim(), ({ info }) => info.ticker) ??
    markets.find(({ info }) => String(info.id) === String(which));
  if (market) return market;
  throw new Error(
    `there is no market ${which}: the chain has ${markets.map(({ info }) => info.ticker).join(', ') || 'none'}`,
  );
}

export function bookInfo({ bids, asks }: OrderBook, params: MarketParams): OrderBook {
  const level = ({ price, size }: BookLevel): BookLevel => ({
    price: shown(price, priceScale(params)),
    size: shown(size, sizeScale(params)),
  });
  return { bids: bids.map(level), asks: asks.map(level) };
}

export const fetchBook = async (url: string, params: MarketParams): Promise<OrderBook> =>
  bookInfo(await callRpc<OrderBook>(url, 'orderbook', { market_id: params.id }), params);

export const subAccountInfo = (
  address: string,
  reply: SubAccountReply,
  params: MarketParams,
): SubAccountInfo => ({
  address,
  owner: reply.owner,
  market: params.ticker,
  size: shown(reply.size, sizeScale(params)),
  quote: shown(reply.quote, MONEY_DECIMALS),
  equity: shown(reply.equity, MONEY_DECIMALS),
  revoked: reply.revoked,
});

export async function fetchSubAccount(
  url: string,
  address: string,
): Promise<{ info: SubAccountInfo; params: MarketParams }> {
  const reply = await callRpc<SubAccountReply>(url, 'subaccount', { address });
  const { params } = await fetchMarket(url, reply.market_id);
  return { info: subAccountInfo(address, reply, params), params };
}
