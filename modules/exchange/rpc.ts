import { type RpcMethod, rpcMethod } from '../api.ts';
import type { Exchange } from './actors/exchange.ts';
import type { OrderReceipt } from './actors/orders.ts';
import { MarketParamsTable } from './genesis.ts';
import { openInterest } from './reading/position.ts';
import { levelReply, marketOf, subAccountOf, subAccountReply } from './reading/replies.ts';
import type { Request } from './rules/gossip.ts';
import type { Market } from './rules/market.ts';

function marketReply(exchange: Exchange, market: Market): object {
  const { params } = market;
  return {
    id: params.id,
    ticker: params.ticker,
    price: String(market.price),
    index_price: exchange.indexPrice(params.id)?.toString() ?? null,
    funding_index: String(market.fundingIndex),
    insurance: String(market.insurance),
    open_interest: String(openInterest(exchange.committed, market)),
    status: market.status,
    guarded: market.guardedLayers > 0,
    params: MarketParamsTable.encode(params),
  };
}

export function rpcMethods(
  exchange: Exchange,
  submit: (request: Request) => Promise<OrderReceipt>,
): Record<string, RpcMethod> {
  async function answer(request: Request): Promise<object> {
    const { code, log, orderId } = await submit(request);
    return { code, codespace: code === 0 ? '' : 'clob', log, order_id: orderId.toUpperCase() };
  }
  return {
    place_order: rpcMethod({ order: 'base64' }, ({ order }) => answer({ case: 'place', value: order })),
    cancel_order: rpcMethod({ cancel: 'base64' }, ({ cancel }) => answer({ case: 'cancel', value: cancel })),
    markets: rpcMethod({}, () => ({
      markets: exchange.committed.markets.map((market) => marketReply(exchange, market)),
    })),
    orderbook: rpcMethod({ market_id: 'integer' }, ({ market_id }) => {
      const { bids, asks } = exchange.book(marketOf(exchange, market_id).params.id);
      return { bids: bids.map(levelReply), asks: asks.map(levelReply) };
    }),
    subaccount: rpcMethod({ address: 'text' }, ({ address }) =>
      subAccountReply(exchange, subAccountOf(exchange, address)),
    ),
  };
}
