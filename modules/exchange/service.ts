import type { ModuleNode, Service } from '../api.ts';
import { Exchange } from './actors/exchange.ts';
import { bindOrders } from './actors/orders.ts';
import { bindPrices } from './actors/prices.ts';
import { Fates } from './reading/fates.ts';
import { History } from './reading/history.ts';
import { queryMethods } from './reading/queries.ts';
import { Streams } from './reading/streams.ts';
import { Tape } from './reading/tape.ts';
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
  const [fates, history, tape] = [new Fates(exchange.pool, node), new History(node), new Tape(node)];
  const streams = new Streams(node, exchange, fates);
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
    rpc: { ...rpcMethods(exchange, submit), ...queryMethods(exchange, fates, history) },
    streams: streams.all,
    committed(block) {
      fates.addLateFills(block);
      streams.wake();
    },
    view: () => viewOf(exchange, tape),
  };
}
