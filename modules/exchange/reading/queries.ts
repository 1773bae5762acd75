// The RPC methods that read orders, positions and history.
import { encodeAddress, type RpcMethod, rpcMethod, type Steps, wellFormed } from '../../api.ts';
import type { Exchange } from '../actors/exchange.ts';
import { initialMargin, maintenanceMargin } from '../rules/margin.ts';
import { type Fates, orderReply } from './fates.ts';
import type { History } from './history.ts';
import { liquidationPrice } from './position.ts';
import { addressParam, marketOf, subAccountOf, subAccountReply } from './replies.ts';
import type { Page, PageRequest } from './tables.ts';

const MAX_PAGE = 100;
const USUAL_PAGE = 30;
const PAGING = { before: 'integer?', limit: 'integer?' } as const;

export type PositionReply = Record<'size' | 'equity' | 'initial_margin' | 'maintenance_margin', string> &
  Record<'entry_price' | 'liquidation_price' | 'unrealized_profit' | 'realized_profit', string | null>;

function* position(exchange: Exchange, history: History, address: string): Steps<PositionReply> {
  // A bad address is refused before the wait, and the SubAccount is read again after it.
  subAccountOf(exchange, address);
  yield* history.catchUp();
  const account = subAccountOf(exchange, address);
  const [market, { cost, realized }] = [marketOf(exchange, account.marketId), history.basis(account)];
  const { size, equity } = subAccountReply(exchange, account);
  return {
    size,
    equity,
    entry_price: account.size === 0n || cost === null ? null : String(cost / account.size),
    unrealized_profit: cost === null ? null : String(account.size * market.price - cost),
    realized_profit: realized?.toString() ?? null,
    liquidation_price: liquidationPrice(account, market)?.toString() ?? null,
    initial_margin: String(initialMargin(account, market)),
    maintenance_margin: String(maintenanceMargin(account, market)),
  };
}

export function queryMethods(exchange: Exchange, fates: Fates, history: History): Record<string, RpcMethod> {
  function* paged(
    name: string,
    { before, limit }: Record<keyof typeof PAGING, number | undefined>,
    read: (request: PageRequest) => Page<object>,
  ): Steps<object> {
    yield* history.catchUp();
    const { items, next } = read({ before, limit: Math.min(limit || USUAL_PAGE, MAX_PAGE) });
    return { [name]: items, next };
  }
  return {
    order_status: rpcMethod({ order_id: 'text' }, ({ order_id }) => {
      wellFormed(/^[0-9a-f]{64}$/i.test(order_id), 'order_id: expected 64 hex digits');
      const fate = fates.get(order_id.toLowerCase());
      if (!fate) return { order_id: order_id.toUpperCase(), status: 'unknown' };
      return { ...orderReply(fate), address: encodeAddress('subaccount', fate.order.subAccount) };
    }),
    open_orders: rpcMethod({ address: 'text' }, ({ address }) => ({
      orders: fates.open(subAccountOf(exchange, address).address).map(orderReply),
    })),
    position: rpcMethod({ address: 'text' }, ({ address }) => position(exchange, history, address)),
    subaccounts: rpcMethod({ owner: 'text', ...PAGING }, (params) => {
      const owner = addressParam('account', 'owner', params.owner);
      return paged('subaccounts', params, (request) => {
        const { items, next } = history.subAccounts(owner, request);
        const addresses = items.map((address) => encodeAddress('subaccount', address));
        const reply = (address: string): object => ({
          address,
          ...subAccountReply(exchange, subAccountOf(exchange, address)),
        });
        return { items: addresses.map(reply), next };
      });
    }),
    fills: rpcMethod({ address: 'text', ...PAGING }, (params) => {
      const { address, marketId } = subAccountOf(exchange, params.address);
      return paged('fills', params, (request) =>
        history.fills(encodeAddress('subaccount', address), marketId, request),
      );
    }),
    trades: rpcMethod({ market_id: 'integer', ...PAGING }, (params) => {
      const { id } = marketOf(exchange, params.market_id).params;
      return paged('trades', params, (request) => history.trades(id, request));
    }),
    funding: rpcMethod({ market_id: 'integer', ...PAGING }, (params) => {
      const { id } = marketOf(exchange, params.market_id).params;
      return paged('funding', params, (request) => history.funding(id, request));
    }),
  };
}
