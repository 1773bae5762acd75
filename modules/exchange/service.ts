import type { ModuleNode, Service } from '../api.ts';
import { Exchange } from './actors/exchange.ts';
import { bindOrders } from './actors/orders.ts';
import { bindPrices } from './actors/prices.ts';
import { rpcMethods } from './rpc.ts';
import { viewOf } from './view.ts';

export interface ExchangeService extends Service {
  readonly exchange: Exchange;
  /** Code 0 means that the order or cancel is held in memory, and on its way to the peers. */
  submit: ReturnType<typeof bindOrders>['submit'];
}

export function serve(node: ModuleNode): ExchangeService {
  const exchange = new Exchange(node);
  const { logic, submit } = bindOrders(node, exchange);
  return {
    exchange,
    submit,
    actors: {
      prices: {
        logic: bindPrices(node, exchange),
        input: { sources: exchange.settings.feed?.sources.length ?? 0 },
      },
      orders: { logic },
    },
    sections: exchange.sections(),
    rpc: rpcMethods(exchange, submit),
    view: () => viewOf(exchange),
  };
}
