import { assign, setup } from 'xstate';
import type { Commit } from '../src/chain/chain.ts';
import { MAX_BATCH_REQUESTS } from '../src/exchange/gossip.ts';
import type { NoticeOf } from './notices.ts';
import { effect, listener } from './slots.ts';

export const MAX_VERIFYING_REQUESTS = 4096;
const GATHER_MS = 10;

/** Orders and cancels that came together, by gossip or RPC. The ticket stands for their bytes. */
export interface Batch {
  ticket: number;
  count: number;
}

export type OrdersEvent =
  | NoticeOf<'node.synced' | 'node.behind' | 'layer.begun' | 'layer.committed'>
  | ({ type: 'batch.received' } & Batch)
  | ({ type: 'batch.verified' } & Batch)
  /** This many now await relay. */
  | { type: 'relay.queued'; count: number };

export type Unready = 'syncing' | 'busy';

const withBatch = <Name extends string>(type: Name) => ({
  type,
  params: ({ event }: { event: Batch }): Batch => event,
});
const refuse = (why: Unready) =>
  ({ type: 'refuse', params: ({ event }: { event: Batch }) => ({ ticket: event.ticket, why }) }) as const;

export const ordersMachine = setup({
  types: { context: {} as { verifying: number }, events: {} as OrdersEvent },
  actors: { gossip: listener() },
  guards: {
    hasRoom: ({ context }, { count }: Batch) => context.verifying + count <= MAX_VERIFYING_REQUESTS,
    isBatchFull: ({ event }) => event.type === 'relay.queued' && event.count >= MAX_BATCH_REQUESTS,
  },
  actions: {
    countReceived: assign({ verifying: ({ context }, { count }: Batch) => context.verifying + count }),
    countVerified: assign({ verifying: ({ context }, { count }: Batch) => context.verifying - count }),
    /** Ends in `batch.verified`. */
    verify: effect<Batch>(),
    admit: effect<Batch>(),
    refuse: effect<{ ticket: number; why: Unready }>(),
    /** Drops the orders that the layer filled, revoked or outlived. */
    applyLayer: effect<Commit>(),
    /** Replays the pool on the committed state, giving this node's operations and books. */
    match: effect(),
    publish: effect(),
  },
  delays: { gather: GATHER_MS },
}).createMachine({
  id: 'orders',
  description: 'Admits and relays signed orders and cancels, and matches them as each layer begins.',
  context: { verifying: 0 },
  invoke: { id: 'gossip', src: 'gossip' },
  on: {
    'layer.begun': { actions: 'match' },
    'layer.committed': { actions: { type: 'applyLayer', params: ({ event }) => event.commit } },
  },
  initial: 'closed',
  states: {
    closed: {
      description: 'The node is not synced, so it cannot tell which orders are timely.',
      on: {
        'batch.received': { actions: refuse('syncing') },
        'batch.verified': { actions: [withBatch('countVerified'), refuse('syncing')] },
        'node.synced': 'open',
      },
    },
    open: {
      description: 'Signatures are checked off the main thread, once for each order.',
      on: {
        'batch.received': [
          { guard: withBatch('hasRoom'), actions: [withBatch('countReceived'), withBatch('verify')] },
          { actions: refuse('busy') },
        ],
        'batch.verified': { actions: [withBatch('countVerified'), withBatch('admit')] },
        'node.behind': 'closed',
      },
      initial: 'idle',
      states: {
        idle: {
          description: 'Nothing awaits relay.',
          on: { 'relay.queued': [{ guard: 'isBatchFull', actions: 'publish' }, { target: 'gathering' }] },
        },
        gathering: {
          description: 'What gossip has not carried on waits briefly for more, to share one message.',
          exit: 'publish',
          after: { gather: 'idle' },
          on: { 'relay.queued': { guard: 'isBatchFull', target: 'idle' } },
        },
      },
    },
  },
});
