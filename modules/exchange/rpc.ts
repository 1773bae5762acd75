import {
  attempt,
  decodeAddress,
  encodeAddress,
  Failure,
  Malformed,
  type RpcMethod,
  rpcMethod,
} from '../api.ts';
import type { Exchange } from './actors/exchange.ts';
import type { OrderReceipt } from './actors/orders.ts';
import { MarketParamsTable } from './genesis.ts';
import type { Level } from './rules/book.ts';
import type { Request } from './rules/gossip.ts';
import { equity } from './rules/margin.ts';
import type { Market } from './rules/market.ts';
import { getSubAccount } from './rules/rows.ts';

const notFound = (problem: string): Failure => new Failure('sdk', 22, problem);

function marketOf({ committed }: Exchange, id: number): Market {
  const market = committed.findMarket(id);
  if (!market) throw notFound(`there is no market ${id}`);
  return market;
}

const marketView = (exchange: Exchange, { params, price, fundingIndex, insurance }: Market): object => ({
  id: params.id,
  ticker: params.ticker,
  price: String(price),
  index_price: exchange.indexPrice(params.id)?.toString() ?? null,
  funding_index: String(fundingIndex),
  insurance: String(insurance),
  params: MarketParamsTable.encode(params),
});

const levelView = ({ price, size }: Level): object => ({ price: String(price), size: String(size) });

function subAccountView(exchange: Exchange, text: string): object {
  const address = attempt(() => decodeAddress('subaccount', text));
  if (address instanceof Malformed) throw new Malformed(`address: ${address.message}`);
  // The shared ledger would remember every SubAccount that a client asks for.
  const account = getSubAccount(exchange.state, address);
  if (!account) throw notFound(`there is no SubAccount ${text}: its owner must create it first`);
  return {
    owner: encodeAddress('account', account.owner),
    market_id: account.marketId,
    quote: String(account.quote),
    size: String(account.size),
    equity: String(equity(account, marketOf(exchange, account.marketId).price)),
    revoked: account.isRevoked,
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
      markets: exchange.committed.markets.map((market) => marketView(exchange, market)),
    })),
    orderbook: rpcMethod({ market_id: 'integer' }, ({ market_id }) => {
      const { bids, asks } = exchange.book(marketOf(exchange, market_id).params.id);
      return { bids: bids.map(levelView), asks: asks.map(levelView) };
    }),
    subaccount: rpcMethod({ address: 'text' }, ({ address }) => subAccountView(exchange, address)),
  };
}
