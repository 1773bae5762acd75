import { fromPromise } from 'xstate';
import { type Fields, findInAnyCase, invariant, type ModuleNode } from '../../api.ts';
import type { PriceSource } from '../feeds/feed.ts';
import { priceSourceMachine, type Reading, restMs } from '../machines/price-source.ts';
import { pricesMachine } from '../machines/prices.ts';
import { parseRounded, priceScale } from '../rules/decimal.ts';
import type { Exchange } from './exchange.ts';

function bindSource({ clock, telemetry }: ModuleNode, exchange: Exchange): typeof priceSourceMachine {
  const { feed } = exchange.settings;
  const sourceAt = (place: number): PriceSource => {
    const source = feed?.sources[place];
    invariant(source, 'only a source of the feed is polled');
    return source;
  };
  const describe = (place: number): Fields => ({
    market: sourceAt(place).ticker,
    source: sourceAt(place).name,
  });

  return priceSourceMachine.provide({
    actors: {
      read: fromPromise(async ({ input: place, signal }): Promise<Reading> => {
        const source = sourceAt(place);
        const text = await source.read(signal);
        const market = findInAnyCase(
          exchange.committed.markets,
          source.ticker,
          ({ params }) => params.ticker,
        );
        if (!market) throw new Error('the chain has no market with this ticker');
        return { marketId: market.params.id, price: parseRounded(text, priceScale(market.params)) };
      }),
    },
    delays: { poll: ({ context }) => restMs(context, sourceAt(context.source).intervalMs) },
    actions: {
      record: ({ context }, { marketId, price }) =>
        exchange.index.record(context.source, marketId, { price, timeMs: clock.now() }),
      logProblem: ({ context }, reason) =>
        telemetry.log('warn', 'a price source fails', { ...describe(context.source), reason }),
      logRecovery: ({ context }) =>
        telemetry.log('info', 'a price source works again', describe(context.source)),
    },
  });
}

export function bindPrices(node: ModuleNode, exchange: Exchange): typeof pricesMachine {
  const { index } = exchange;

  function takeSnapshot(): void {
    const changed = index.takeSnapshot(exchange.committed.markets, node.clock.now());
    for (const { params } of exchange.committed.markets) {
      const { length } = index.freshQuotes(params.id, node.clock.now());
      node.telemetry.gauge('price_fresh_sources', length, { market: params.ticker });
    }
    // Only a validator's index counts.
    if (!node.validators().some(({ key }) => key === node.consensusKey)) return;
    for (const { params } of changed) {
      const fields = { market: params.ticker };
      if (index.fixed(params.id)) node.telemetry.log('info', 'a market has an index price', fields);
      else
        node.telemetry.log(
          'warn',
          'a market has too few fresh sources: this node backs no new price',
          fields,
        );
    }
  }

  return pricesMachine.provide({
    actors: { source: bindSource(node, exchange) },
    actions: { takeSnapshot, updateSmoothedPrices: () => index.smooth() },
  });
}
