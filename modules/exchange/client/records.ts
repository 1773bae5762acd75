// Orders, positions and history as people read them, in the units of queries.ts.
import { callRpc, checkOptions } from '../../api.ts';
import type { OrderReply } from '../reading/fates.ts';
import type { Funding } from '../reading/history.ts';
import type { PositionReply } from '../reading/queries.ts';
import type { SubAccountReply } from '../reading/replies.ts';
import type { Fill, Trade, TradeKind } from '../reading/trades.ts';
import { MONEY_DECIMALS, priceScale, sizeScale } from '../rules/decimal.ts';
import type { MarketParams } from '../rules/market.ts';
import type { Side, TimeInForce } from '../rules/order.ts';
import {
  FUNDING_DECIMALS,
  fetchMarkets,
  fetchSubAccount,
  type SubAccountInfo,
  shown,
  subAccountInfo,
} from './queries.ts';

/** Only a mirror calls an order `unknown`: its node has lost it, and the other nodes may not have. */
export type FollowedOrder = Omit<OrderReply, 'status'> & { status: OrderReply['status'] | 'unknown' };

export interface OrderInfo extends Pick<FollowedOrder, 'status' | 'reason'> {
  orderId: string;
  side: Side;
  price: string;
  size: string;
  filled: string;
  tif: TimeInForce;
  goodTilLayer: number;
  reduceOnly: boolean;
  expiresAt: Date | null;
  triggerPrice: string | null;
}

export interface TradeInfo {
  /** It is the same on every node. */
  id: string;
  height: number;
  time: Date;
  kind: TradeKind;
  /** In a trade it is the taker's, and in a fill the SubAccount's. */
  side: Side;
  price: string;
  size: string;
}

export interface FillInfo extends TradeInfo {
  role: 'maker' | 'taker';
  /** It is null where the chain traded for the SubAccount. */
  orderId: string | null;
}

export interface FundingInfo {
  height: number;
  time: Date;
  /** For 8 hours. */
  ratePpm: number;
  fundingIndex: string;
}

/** Profits leave out fees and funding. */
export type PositionInfo = Record<'size' | 'equity' | 'initialMargin' | 'maintenanceMargin', string> &
  Record<'entryPrice' | 'liquidationPrice' | 'unrealizedProfit' | 'realizedProfit', string | null>;

export interface PageOptions {
  /** The `next` of the page before. */
  before?: string | undefined;
  limit?: number | undefined;
}

export interface Page<T> {
  /** Newest first. */
  items: T[];
  next: string | null;
}

export const orderInfo = (reply: FollowedOrder, params: MarketParams): OrderInfo => ({
  orderId: reply.order_id,
  status: reply.status,
  reason: reply.reason,
  side: reply.side,
  price: shown(reply.price, priceScale(params)),
  size: shown(reply.size, sizeScale(params)),
  filled: shown(reply.filled, sizeScale(params)),
  tif: reply.tif,
  goodTilLayer: Number(reply.good_til_layer),
  reduceOnly: reply.reduce_only,
  expiresAt: reply.expires_at === null ? null : new Date(1000 * Number(reply.expires_at)),
  triggerPrice: reply.trigger_price && shown(reply.trigger_price, priceScale(params)),
});

export const tradeInfo = (reply: Trade | Fill, params: MarketParams): TradeInfo => ({
  id: reply.id,
  height: Number(reply.height),
  time: new Date(reply.time),
  kind: reply.kind,
  side: reply.side,
  price: shown(reply.price, priceScale(params)),
  size: shown(reply.size, sizeScale(params)),
});

export const fillInfo = (reply: Fill, params: MarketParams): FillInfo => ({
  ...tradeInfo(reply, params),
  role: reply.role,
  orderId: reply.order_id,
});

export async function fetchPosition(
  url: string,
  params: MarketParams,
  address: string,
): Promise<PositionInfo> {
  const reply = await callRpc<PositionReply>(url, 'position', { address });
  return {
    size: shown(reply.size, sizeScale(params)),
    equity: shown(reply.equity, MONEY_DECIMALS),
    entryPrice: reply.entry_price && shown(reply.entry_price, priceScale(params)),
    liquidationPrice: reply.liquidation_price && shown(reply.liquidation_price, priceScale(params)),
    unrealizedProfit: reply.unrealized_profit && shown(reply.unrealized_profit, MONEY_DECIMALS),
    realizedProfit: reply.realized_profit && shown(reply.realized_profit, MONEY_DECIMALS),
    initialMargin: shown(reply.initial_margin, MONEY_DECIMALS),
    maintenanceMargin: shown(reply.maintenance_margin, MONEY_DECIMALS),
  };
}

export async function fetchOpenOrders(
  url: string,
  params: MarketParams,
  address: string,
): Promise<OrderInfo[]> {
  const { orders } = await callRpc<{ orders: OrderReply[] }>(url, 'open_orders', { address });
  return orders.map((order) => orderInfo(order, params));
}

/** With its SubAccount's address. */
export async function fetchOrder(
  url: string,
  orderId: string,
): Promise<{ address: string; info: OrderInfo } | undefined> {
  const reply = await callRpc<FollowedOrder & { address: string }>(url, 'order_status', {
    order_id: orderId,
  });
  if (reply.status === 'unknown') return undefined;
  const { params } = await fetchSubAccount(url, reply.address);
  return { address: reply.address, info: orderInfo(reply, params) };
}

/** A method's list has the method's name. */
async function fetchPage<Reply, Info>(
  url: string,
  method: 'fills' | 'trades' | 'funding' | 'subaccounts',
  subject: object,
  page: PageOptions,
  infoOf: (reply: Reply) => Info,
): Promise<Page<Info>> {
  checkOptions(page, ['before', 'limit']);
  const reply = await callRpc<Record<typeof method, Reply[]> & Pick<Page<Reply>, 'next'>>(url, method, {
    ...subject,
    ...page,
  });
  return { items: reply[method].map(infoOf), next: reply.next };
}

export const fetchFills = (
  url: string,
  params: MarketParams,
  address: string,
  page: PageOptions = {},
): Promise<Page<FillInfo>> =>
  fetchPage(url, 'fills', { address }, page, (reply: Fill) => fillInfo(reply, params));

export const fetchTrades = (
  url: string,
  params: MarketParams,
  page: PageOptions = {},
): Promise<Page<TradeInfo>> =>
  fetchPage(url, 'trades', { market_id: params.id }, page, (reply: Trade) => tradeInfo(reply, params));

export const fetchFunding = (
  url: string,
  params: MarketParams,
  page: PageOptions = {},
): Promise<Page<FundingInfo>> =>
  fetchPage(url, 'funding', { market_id: params.id }, page, (reply: Funding) => ({
    height: Number(reply.height),
    time: new Date(reply.time),
    ratePpm: Number(reply.rate_ppm),
    fundingIndex: shown(reply.funding_index, priceScale(params) + FUNDING_DECIMALS),
  }));

export async function fetchSubAccounts(
  url: string,
  owner: string,
  page: PageOptions,
): Promise<Page<SubAccountInfo>> {
  const { items, next } = await fetchPage(
    url,
    'subaccounts',
    { owner },
    page,
    (reply: SubAccountReply & { address: string }) => reply,
  );
  // No market is ever deleted, so a later list has them all.
  const markets = await fetchMarkets(url);
  const infoOf = (reply: (typeof items)[number]): SubAccountInfo[] =>
    markets.flatMap(({ params }) =>
      params.id === reply.market_id ? subAccountInfo(reply.address, reply, params) : [],
    );
  return { items: items.flatMap(infoOf), next };
}
