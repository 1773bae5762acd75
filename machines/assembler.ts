import { assign, setup } from 'xstate';
import { HareSet } from '../src/hare/set.ts';
import type { BlockRef, NoticeOf } from './notices.ts';
import { retryDelayMs } from './proposal.ts';
import { effect, task } from './slots.ts';

type Event = NoticeOf<'layer.opened' | 'set.candidate' | 'layer.decided'>;
type Gathered = { event: { output: BlockRef | undefined } };

const gather = {
  src: 'gather',
  input: ({ context }: { context: { set: HareSet } }): HareSet => context.set,
} as const;

const onceComplete = (type: 'block.candidate' | 'block.decided') =>
  ({
    guard: { type: 'isComplete', params: ({ event }: Gathered) => event.output },
    actions: {
      type: 'announce',
      params: ({ event }: Gathered) => ({ type, block: event.output as BlockRef }),
    },
  }) as const;

export const assemblerMachine = setup({
  types: { context: {} as { set: HareSet; fetches: number }, events: {} as Event },
  actors: {
    /** Asks one peer for what the set lacks. Gives its block, if nothing is missing then. */
    gather: task<BlockRef | undefined, HareSet>(),
  },
  guards: { isComplete: (_, block: BlockRef | undefined) => block !== undefined },
  actions: {
    aim: assign((_, set: HareSet) => ({ set, fetches: 0 })),
    countFetch: assign({ fetches: ({ context }) => context.fetches + 1 }),
    announce: effect<NoticeOf<'block.candidate' | 'block.decided'>>(),
  },
  delays: { retry: ({ context }) => retryDelayMs(context.fetches) },
}).createMachine({
  id: 'assembler',
  description: "Turns Hare's sets into blocks for the executor.",
  context: { set: HareSet.EMPTY, fetches: 0 },
  initial: 'undecided',
  states: {
    undecided: {
      description: 'Hare is voting.',
      on: {
        'set.candidate': {
          target: '.previewing',
          actions: { type: 'aim', params: ({ event }) => event.set },
        },
        'layer.decided': {
          target: 'gathering',
          actions: { type: 'aim', params: ({ event }) => event.decision.set },
        },
      },
      initial: 'idle',
      states: {
        idle: { description: 'No candidate waits for its block.' },
        previewing: {
          description: 'A candidate gets one try: nothing is lost if it fails.',
          invoke: {
            ...gather,
            onDone: [{ ...onceComplete('block.candidate'), target: 'idle' }, { target: 'idle' }],
            onError: 'idle',
          },
        },
      },
    },
    gathering: {
      description: 'An honest node holds every decided proposal. One that cannot be decoded halts the node.',
      invoke: {
        ...gather,
        onDone: [
          { ...onceComplete('block.decided'), target: 'assembled' },
          { target: 'pausing', actions: 'countFetch' },
        ],
      },
    },
    pausing: {
      description: 'That peer lacked some. The next is asked, without end.',
      after: { retry: 'gathering' },
    },
    assembled: { description: 'The executor has the decided block.', on: { 'layer.opened': 'undecided' } },
  },
});
