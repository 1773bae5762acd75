import { assign, setup, stateIn } from 'xstate';
import type { Commit } from '../src/chain/chain.ts';
import { messageOf } from '../src/errors.ts';
import { MAX_BATCH_BYTES, MAX_BATCH_TXS } from '../src/mempool/gossip.ts';
import type { Removal } from '../src/mempool/pool.ts';
import type { NoticeOf } from './notices.ts';
import { effect, listener, question, task } from './slots.ts';

export const MAX_VERIFYING_TXS = 4096;
const GATHER_MS = 10;
const TICK_MS = 1000;

/** Txs that came together, by gossip or RPC. The ticket stands for their bytes. */
interface Batch {
  ticket: number;
  count: number;
}

export type MempoolEvent =
  | NoticeOf<'node.synced' | 'node.behind' | 'node.stopping' | 'layer.committed'>
  | ({ type: 'batch.received' } & Batch)
  | ({ type: 'batch.verified' } & Batch)
  /** This much now awaits relay. */
  | { type: 'relay.queued'; count: number; bytes: number }
  | { type: 'txs.selected' }
  | { type: 'txs.withdrawn'; which: Removal }
  | { type: 'pool.failed'; cause: string };

export type Unready = 'syncing' | 'busy' | 'stopping';

const batchOf = ({ event }: { event: Batch }): Batch => event;
const verified = { type: 'countVerified', params: batchOf } as const;
const refuse = (why: Unready) =>
  ({ type: 'refuse', params: ({ event }: { event: Batch }) => ({ ticket: event.ticket, why }) }) as const;
const failure = {
  target: '#mempool.failed',
  actions: { type: 'halt', params: ({ event }: { event: { error: unknown } }) => messageOf(event.error) },
} as const;

export const mempoolMachine = setup({
  types: { context: {} as { verifying: number }, events: {} as MempoolEvent },
  actors: { gossip: listener(), load: task(), flush: task() },
  guards: {
    hasRoom: ({ context }, { count }: Batch) => context.verifying + count <= MAX_VERIFYING_TXS,
    isBatchFull: ({ event }) =>
      event.type === 'relay.queued' && (event.count >= MAX_BATCH_TXS || event.bytes >= MAX_BATCH_BYTES),
    /** False for a layer that the chain already showed when the pool was loaded. */
    isNewLayer: question<number>(),
  },
  actions: {
    countReceived: assign({ verifying: ({ context }, { count }: Batch) => context.verifying + count }),
    countVerified: assign({ verifying: ({ context }, { count }: Batch) => context.verifying - count }),
    /** Pools what was read, judged against the layer that the chain has reached by now. */
    restore: effect(),
    /** Ends in `batch.verified`. */
    verify: effect<Batch>(),
    admit: effect<Batch>(),
    refuse: effect<{ ticket: number; why: Unready }>(),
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
  description: 'Admits txs in batches, keeps them until a layer commits them, and relays the ready ones.',
  context: { verifying: 0 },
  initial: 'running',
  states: {
    running: {
      description: 'Listens to gossip. Unless it is open, it refuses every batch as not ready.',
      invoke: { id: 'gossip', src: 'gossip' },
      on: {
        'batch.received': { actions: refuse('syncing') },
        'batch.verified': { actions: [verified, refuse('syncing')] },
        'pool.failed': { target: 'failed', actions: { type: 'halt', params: ({ event }) => event.cause } },
        'node.stopping': 'stopping',
      },
      initial: 'loading',
      states: {
        loading: {
          description:
            'Reads the stored txs. Layers committed meanwhile show in the state that they are judged by.',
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
          description: 'Follows the chain. A layer is applied in one step, so no reader sees half of it.',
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
              description: 'Admits, selects and relays.',
              tags: 'open',
              type: 'parallel',
              on: {
                'batch.received': [
                  {
                    guard: { type: 'hasRoom', params: batchOf },
                    actions: [
                      { type: 'countReceived', params: batchOf },
                      { type: 'verify', params: batchOf },
                    ],
                  },
                  { actions: refuse('busy') },
                ],
                'batch.verified': { actions: [verified, { type: 'admit', params: batchOf }] },
                'node.behind': { target: 'syncing', actions: 'save' },
              },
              states: {
                upkeep: {
                  description: 'Each second: drops old txs, retries relay, and writes what gossip brought.',
                  initial: 'waiting',
                  states: {
                    waiting: {
                      description: 'Until the next tick.',
                      entry: ['expire', 'queueRetries', 'save'],
                      after: { tick: { target: 'waiting', reenter: true } },
                    },
                  },
                },
                relay: {
                  description: 'Publishes the ready txs that gossip has not carried on.',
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
      description: 'Writes what is unsaved.',
      on: { 'batch.received': { actions: refuse('stopping') } },
      invoke: { id: 'flush', src: 'flush', onDone: 'stopped', onError: failure },
    },
    stopped: { type: 'final', description: 'The store holds the pool.' },
    failed: { type: 'final', description: 'The store failed or a layer was skipped, so the node halts.' },
  },
});
