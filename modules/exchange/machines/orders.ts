import { setup } from 'xstate';
import {
  type BatchEvent,
  batchActions,
  batchGuards,
  type Commit,
  type EventOf,
  effect,
  listener,
  ofBatch,
  refuse,
} from '../../api.ts';
import { MAX_BATCH_REQUESTS } from '../rules/gossip.ts';

const GATHER_MS = 10;

export type OrdersEvent =
  | EventOf<'node.synced' | 'node.behind' | 'layer.begun' | 'layer.committed'>
  | BatchEvent
  /** This many now await relay. */
  | { type: 'relay.queued'; count: number };

/** These rules are numbered in docs/mempool.md. */
const RULES = {
  O1: {
    hasRoom: 'With this batch, at most 4,096 orders and cancels await verification.',
    verify: 'Each takes the cheap checks, and then has its signature checked.',
    admit: 'Each that passes the checks again enters the pool. A cancel takes its turn among them.',
  },
  O2: {
    isLocal: 'The batch came by RPC.',
    isAllWanted: 'All of it was admitted, so gossip may carry it on.',
    hasOffence: 'It holds a malformed or forged request, which counts against the peer.',
    queueRelay: "Its admitted part joins this node's next message.",
  },
  O3: { match: "The pool is replayed on the committed state, which gives this node's operations and books." },
  O4: { dropFinished: 'The orders that the layer filled, revoked or outlived leave the pool.' },
  O5: { loadStored: "The long-lived and stop orders in the chain's state join the pool." },
};

const relayThen = <Name extends string>(answer: Name) =>
  ({ target: 'idle', actions: [ofBatch('queueRelay'), ofBatch(answer)] }) as const;

export const ordersMachine = setup({
  types: { events: {} as OrdersEvent },
  actors: { gossip: listener() },
  guards: {
    ...batchGuards,
    isBatchFull: ({ event }) => event.type === 'relay.queued' && event.count >= MAX_BATCH_REQUESTS,
  },
  actions: {
    ...batchActions,
    queueRelay: effect<number>(),
    publish: effect(),
    loadStored: effect(),
    match: effect(),
    dropFinished: effect<Commit>(),
  },
  delays: { gather: GATHER_MS },
}).createMachine({
  id: 'orders',
  description: 'A signed order is verified, pooled, relayed, and matched in each layer until it is finished.',
  meta: { rules: RULES },
  invoke: { id: 'gossip', src: 'gossip' },
  on: {
    'layer.begun': { actions: 'match' },
    'layer.committed': { actions: { type: 'dropFinished', params: ({ event }) => event.commit } },
  },
  initial: 'closed',
  states: {
    closed: {
      description: 'The node is not synced, so it cannot tell which orders are timely.',
      on: {
        'batch.received': { actions: refuse('syncing') },
        'batch.verified': { actions: refuse('syncing') },
        'node.synced': 'open',
      },
    },
    open: {
      description: 'The node admits and relays orders and cancels.',
      type: 'parallel',
      entry: 'loadStored',
      on: { 'node.behind': 'closed' },
      states: {
        admission: {
          description: 'Batches are verified side by side, and admitted in the order that they came.',
          on: {
            'batch.received': [
              { guard: ofBatch('hasRoom'), target: '.verifying', actions: ofBatch('verify') },
              { actions: refuse('busy') },
            ],
          },
          initial: 'idle',
          states: {
            idle: {
              description: 'No batch is waiting.',
              always: { guard: 'isVerifying', target: 'verifying' },
            },
            verifying: {
              description: 'The signatures of what passed the cheap checks are checked off the main thread.',
              on: { 'batch.verified': { target: 'admitted', actions: ofBatch('admit') } },
            },
            admitted: {
              description:
                'What passed the checks again is pooled. Unless gossip carries all on, this node relays that part.',
              always: [
                { guard: ofBatch('isLocal'), ...relayThen('acknowledge') },
                { guard: ofBatch('isAllWanted'), target: 'idle', actions: ofBatch('accept') },
                { guard: ofBatch('hasOffence'), ...relayThen('reject') },
                relayThen('ignore'),
              ],
            },
          },
        },
        relay: {
          description: 'The node publishes what it admitted and gossip has not carried on.',
          initial: 'idle',
          states: {
            idle: {
              description: 'Nothing awaits relay.',
              on: { 'relay.queued': [{ guard: 'isBatchFull', actions: 'publish' }, { target: 'gathering' }] },
            },
            gathering: {
              description: 'An order waits briefly for more, to share one message.',
              exit: 'publish',
              after: { gather: 'idle' },
              on: { 'relay.queued': { guard: 'isBatchFull', target: 'idle' } },
            },
          },
        },
      },
    },
  },
});
