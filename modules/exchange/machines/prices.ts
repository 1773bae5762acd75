import { enqueueActions, setup } from 'xstate';
import { type EventOf, effect } from '../../api.ts';
import { priceSourceMachine } from './price-source.ts';

export const pricesMachine = setup({
  types: {
    input: {} as { sources: number },
    context: {} as { sources: number },
    events: {} as EventOf<'layer.opened' | 'layer.begun'>,
  },
  actors: { source: priceSourceMachine },
  actions: {
    spawnSources: enqueueActions(({ context, enqueue }) => {
      for (let source = 0; source < context.sources; source++)
        enqueue.spawnChild('source', { id: `source:${source}`, input: { source } });
    }),
    takeSnapshot: effect(),
    updateSmoothedPrices: effect(),
  },
}).createMachine({
  id: 'prices',
  description: "Keeps this node's index prices. A node without a feed has no source, and so no index.",
  context: ({ input }) => input,
  entry: 'spawnSources',
  initial: 'moving',
  states: {
    moving: {
      description: 'The layer has not begun, so it has no index yet.',
      on: { 'layer.begun': 'fixed' },
    },
    fixed: {
      description: 'One snapshot, smoothed once, serves both to prepare and to check proposals.',
      tags: 'fixed',
      entry: ['takeSnapshot', 'updateSmoothedPrices'],
      on: { 'layer.opened': 'moving' },
    },
  },
});
