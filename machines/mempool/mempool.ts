import { setup, stateIn } from 'xstate';
import type { Commit } from '../../src/chain/chain.ts';
import { messageOf } from '../../src/errors.ts';
import type { BatchEvent } from '../../src/mempool/admission-queue.ts';
import { MAX_BATCH_BYTES, MAX_BATCH_TXS } from '../../src/mempool/gossip.ts';
import type { Removal } from '../../src/mempool/pool.ts';
import type { EventOf } from '../events.ts';
import { effect, listener, question, task } from '../placeholders.ts';
import { batchActions, batchGuards, ofBatch, refuse } from './batches.ts';
import { MEMPOOL_RULES } from './rules.ts';

const GATHER_MS = 10;
const TICK_MS = 1000;

export type MempoolEvent =
  | EventOf<'node.synced' | 'node.behind' | 'node.stopping' | 'layer.committed'>
  | BatchEvent
  /** This much now awaits relay. */
  | { type: 'relay.queued'; count: number; bytes: number }
  | { type: 'txs.selected' }
  | { type: 'txs.withdrawn'; which: Removal }
  | { type: 'pool.failed'; cause: string };

const rejectOffence = { guard: ofBatch('hasOffence'), target: 'idle', actions: ofBatch('reject') } as const;
const failure = {
  target: '#mempool.failed',
  actions: { type: 'halt', params: ({ event }: { event: { error: unknown } }) => messageOf(event.error) },
} as const;

export const mempoolMachine = setup({
  types: { events: {} as MempoolEvent },
  actors: { gossip: listener(), load: task(), flush: task() },
  guards: {
    ...batchGuards,
    isBatchFull: ({ event }) =>
      event.type === 'relay.queued' && (event.count >= MAX_BATCH_TXS || event.bytes >= MAX_BATCH_BYTES),
    isNewLayer: question<number>(),
  },
  actions: {
    ...batchActions,
    restore: effect(),
    screen: effect<number>(),
    markForwarded: effect<number>(),
    /** This ends in `relay.queued` if any tx awaits relay. */
    queueRelay: effect(),
    applyLayer: effect<Commit>(),
    remove: effect<Removal>(),
    expire: effect(),
    queueRetries: effect(),
    publish: effect(),
    save: effect(),
    halt: effect<string>(),
  },
  delays: { gather: GATHER_MS, tick: TICK_MS },
}).createMachine({
  id: 'mempool',
  description:
    'The mempool admits txs in batches, keeps them until a layer commits them, and relays the ready ones.',
  meta: { rules: MEMPOOL_RULES },
  initial: 'running',
  states: {
    running: {
      description: 'It listens to gossip, but refuses every batch as not ready unless it is open.',
      invoke: { id: 'gossip', src: 'gossip' },
      on: {
        'batch.received': { actions: refuse('syncing') },
        'batch.verified': { actions: refuse('syncing') },
        'pool.failed': { target: 'failed', actions: { type: 'halt', params: ({ event }) => event.cause } },
        'node.stopping': 'stopping',
      },
      initial: 'loading',
      states: {
        loading: {
          description:
            'It reads the stored txs. Layers committed meanwhile show in the state that they are judged by.',
          invoke: {
            id: 'load',
            src: 'load',
            onDone: [
              { guard: stateIn('#mempool.running.loading.synced'), target: 'loaded.open' },
              { target: 'loaded.syncing' },
            ],
            onError: failure,
          },
          initial: 'behind',
          states: {
            behind: { description: 'The node is not synced.', on: { 'node.synced': 'synced' } },
            synced: { description: 'The pool opens once it is loaded.', on: { 'node.behind': 'behind' } },
          },
        },
        loaded: {
          description: 'It follows the chain, and applies a layer in one step, so no reader sees half of it.',
          tags: 'loaded',
          entry: 'restore',
          on: {
            'layer.committed': {
              guard: { type: 'isNewLayer', params: ({ event }) => event.commit.block.layer },
              actions: [{ type: 'applyLayer', params: ({ event }) => event.commit }, 'save'],
            },
            'txs.withdrawn': { actions: [{ type: 'remove', params: ({ event }) => event.which }, 'save'] },
          },
          initial: 'syncing',
          states: {
            syncing: {
              description:
                'The state is too old to judge by. Txs are kept, but not admitted, selected or sent.',
              on: { 'node.synced': 'open' },
            },
            open: {
              description: 'It admits, selects and relays txs.',
              tags: 'open',
              type: 'parallel',
              on: { 'node.behind': { target: 'syncing', actions: 'save' } },
              states: {
                admission: {
                  description: 'Batches are verified side by side, and admitted in the order that they came.',
                  on: {
                    'batch.received': [
                      { guard: ofBatch('hasRoom'), target: '.screened', actions: ofBatch('screen') },
                      { actions: refuse('busy') },
                    ],
                  },
                  initial: 'idle',
                  states: {
                    idle: {
                      description: 'No batch is waiting.',
                      always: { guard: 'isVerifying', target: 'verifying' },
                    },
                    screened: {
                      description: "The new batch has had every check but the signatures'.",
                      always: [rejectOffence, { target: 'verifying', actions: ofBatch('verify') }],
                    },
                    verifying: {
                      description: 'The signatures of the txs that passed are checked off the main thread.',
                      on: {
                        'batch.verified': [rejectOffence, { target: 'admitted', actions: ofBatch('admit') }],
                      },
                    },
                    admitted: {
                      description:
                        'The txs that passed the checks again are pooled, and the batch is answered.',
                      always: [
                        {
                          guard: ofBatch('isLocal'),
                          target: 'idle',
                          actions: [ofBatch('acknowledge'), 'queueRelay'],
                        },
                        {
                          guard: ofBatch('isAllWanted'),
                          target: 'idle',
                          actions: [ofBatch('markForwarded'), ofBatch('accept'), 'queueRelay'],
                        },
                        { target: 'idle', actions: [ofBatch('ignore'), 'queueRelay'] },
                      ],
                    },
                  },
                },
                upkeep: {
                  description: 'Each second it drops old txs, retries relay and writes what gossip brought.',
                  initial: 'waiting',
                  states: {
                    waiting: {
                      description: 'It waits for the next tick.',
                      entry: ['expire', 'queueRetries', 'save'],
                      after: { tick: { target: 'waiting', reenter: true } },
                    },
                  },
                },
                relay: {
                  description: 'It publishes the ready txs that gossip has not carried on.',
                  initial: 'idle',
                  states: {
                    idle: {
                      description: 'Nothing awaits relay.',
                      on: {
                        'relay.queued': [
                          { guard: 'isBatchFull', actions: 'publish' },
                          { target: 'gathering' },
                        ],
                      },
                    },
                    gathering: {
                      description:
                        'A batch waits briefly for more txs, but never behind a proposal that names them.',
                      after: { gather: { target: 'idle', actions: 'publish' } },
                      on: {
                        'relay.queued': { guard: 'isBatchFull', target: 'idle', actions: 'publish' },
                        'txs.selected': { target: 'idle', actions: 'publish' },
                      },
                    },
                  },
                },
              },
            },
          },
        },
      },
    },
    stopping: {
      description: 'It writes what is unsaved, and refuses every batch.',
      invoke: { id: 'flush', src: 'flush', onDone: 'stopped', onError: failure },
    },
    stopped: { type: 'final', description: 'The store holds the pool.' },
    failed: {
      type: 'final',
      description: 'The store failed or a layer was skipped, so the node halts.',
    },
  },
});
