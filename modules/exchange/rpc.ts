import type { NodeHandle } from '../../actors/node/handle.ts';
import { rpcError } from '../../host/rpc/errors.ts';
import { type Backend, type Methods, method, PARAMS } from '../../host/rpc/method.ts';
import { decodeAddress, encodeAddress } from '../../src/crypto/address.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { MarketParamsTable } from './genesis.ts';
import type { Level } from './rules/book.ts';
import type { Request } from './rules/gossip.ts';
import { equity } from './rules/margin.ts';
import type { Market } from './rules/market.ts';
import { getSubAccount, getSummary } from './rules/rows.ts';

function marketOf({ chain }: NodeHandle, id: number): Market {
  const market = getSummary(chain.state).markets.find(({ params }) => params.id === id);
  if (!market) throw rpcError('other', `there is no market ${id}`);
  return market;
}

const marketView = (
  { exchange }: NodeHandle,
  { params, price, fundingIndex, insurance }: Market,
): object => ({
  id: params.id,
  ticker: params.ticker,
  price: String(price),
  index_price: exchange.indexPrice(params.id)?.toString() ?? null,
  funding_index: String(fundingIndex),
  insurance: String(insurance),
  params: MarketParamsTable.encode(params),
});

const levelView = ({ price, size }: Level): object => ({ price: String(price), size: String(size) });

function subAccountView(node: NodeHandle, text: string): object {
  const address = attempt(() => decodeAddress('subaccount', text));
  if (address instanceof Malformed) throw rpcError('params', `address: ${address.message}`);
  const account = getSubAccount(node.chain.state, address);
  if (!account) throw rpcError('other', `there is no SubAccount ${text}: its owner must create it first`);
  return {
    owner: encodeAddress('account', account.owner),
    market_id: account.marketId,
    quote: String(account.quote),
    size: String(account.size),
    equity: String(equity(account, marketOf(node, account.marketId).price)),
    revoked: account.isRevoked,
  };
}

async function submit({ exchange }: NodeHandle, request: Request): Promise<object> {
  const { code, log, orderId } = await exchange.submit(request);
  return { code, codespace: code === 0 ? '' : 'clob', log, order_id: orderId.toUpperCase() };
}

export const exchangeMethods = ({ node }: Backend): Methods => ({
  place_order: method({ order: PARAMS.base64 }, ({ order }) => submit(node, { case: 'place', value: order })),
  cancel_order: method({ cancel: PARAMS.base64 }, ({ cancel }) =>
    submit(node, { case: 'cancel', value: cancel }),
  ),
  markets: () => ({
    markets: getSummary(node.chain.state).markets.map((market) => marketView(node, market)),
  }),
  orderbook: method({ market_id: PARAMS.integer }, ({ market_id }) => {
    const { bids, asks } = node.exchange.book(marketOf(node, market_id).params.id);
    return { bids: bids.map(levelView), asks: asks.map(levelView) };
  }),
  subaccount: method({ address: PARAMS.text }, ({ address }) => subAccountView(node, address)),
});
