import { assign, setup } from 'xstate';
import { HareSet } from '../../src/hare/set.ts';
import type { BlockRef, EventOf } from '../events.ts';
import { effect, task } from '../placeholders.ts';
import { fetcherMachine } from './fetcher.ts';

type Event = EventOf<'layer.opened' | 'set.candidate' | 'layer.decided'>;
type Args = { context: { set: HareSet } };

const fetch = {
  src: 'fetch',
  input: ({ context }: Args) => ({ subject: context.set, from: undefined }),
} as const;
const build = { src: 'build', input: ({ context }: Args): HareSet => context.set } as const;

const announce = (type: 'block.candidate' | 'block.decided') =>
  ({
    type: 'announce',
    params: ({ event }: { event: { output: BlockRef } }) => ({ type, block: event.output }),
  }) as const;

export const assemblerMachine = setup({
  types: { context: {} as { set: HareSet }, events: {} as Event },
  actors: { fetch: fetcherMachine, build: task<BlockRef, HareSet>() },
  actions: {
    aim: assign((_, set: HareSet) => ({ set })),
    announce: effect<EventOf<'block.candidate' | 'block.decided'>>(),
  },
}).createMachine({
  id: 'assembler',
  description: "Turns Hare's sets into blocks for the executor.",
  context: { set: HareSet.EMPTY },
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
          description: 'What a candidate lacks is fetched, until a later set takes its place.',
          invoke: { ...fetch, onDone: 'drafting', onError: 'idle' },
        },
        drafting: {
          description: "The candidate's block is built. Nothing is lost if that fails.",
          invoke: {
            ...build,
            onDone: { target: 'idle', actions: announce('block.candidate') },
            onError: 'idle',
          },
        },
      },
    },
    gathering: {
      description: 'An honest node holds every decided proposal, so the peers are asked without end.',
      invoke: { ...fetch, onDone: 'building' },
    },
    building: {
      description: 'The decided block is built, unless a candidate was the same. Failure halts the node.',
      invoke: { ...build, onDone: { target: 'assembled', actions: announce('block.decided') } },
    },
    assembled: { description: 'The executor has the decided block.', on: { 'layer.opened': 'undecided' } },
  },
});
