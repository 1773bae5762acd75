import { assign, setup } from 'xstate';
import { HareSet } from '../../src/hare/set.ts';
import type { BlockRef, EventOf } from '../events.ts';
import { effect, question, task } from '../placeholders.ts';
import { fetcherMachine } from './fetcher.ts';

type Event = EventOf<'layer.opened' | 'set.candidate' | 'layer.decided'>;
export interface Context {
  set: HareSet;
  /** The set's block, once it is built as a candidate. */
  draft: BlockRef | undefined;
}
type Args = { context: Context };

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

const keepDraft = {
  type: 'keepDraft',
  params: ({ event }: { event: { output: BlockRef } }): BlockRef => event.output,
} as const;

const ofSet = <Name extends string>(type: Name) => ({
  type,
  params: ({ event }: { event: EventOf<'set.candidate' | 'layer.decided'> }): HareSet =>
    'set' in event ? event.set : event.decision.set,
});

export const assemblerMachine = setup({
  types: { context: {} as Context, events: {} as Event },
  actors: { fetch: fetcherMachine, build: task<BlockRef, HareSet>() },
  guards: {
    /** The set's proposals and their txs are all here. */
    holdsData: question<HareSet>(),
    isDrafted: ({ context }, set: HareSet) => context.draft !== undefined && context.set.id === set.id,
  },
  actions: {
    aim: assign((_, set: HareSet) => ({ set, draft: undefined })),
    keepDraft: assign({ draft: (_, draft: BlockRef) => draft }),
    announce: effect<EventOf<'block.candidate' | 'block.decided'>>(),
  },
}).createMachine({
  id: 'assembler',
  description: "Turns Hare's sets into blocks for the executor.",
  context: { set: HareSet.EMPTY, draft: undefined },
  initial: 'undecided',
  states: {
    undecided: {
      description: 'Hare is voting.',
      on: {
        'set.candidate': [
          { guard: ofSet('holdsData'), target: '.drafting', actions: ofSet('aim') },
          { target: '.previewing', actions: ofSet('aim') },
        ],
        'layer.decided': [
          {
            guard: ofSet('isDrafted'),
            target: 'assembled',
            actions: [
              {
                type: 'announce',
                params: ({ context }) => ({ type: 'block.decided', block: context.draft as BlockRef }),
              },
              ofSet('aim'),
            ],
          },
          { guard: ofSet('holdsData'), target: 'building', actions: ofSet('aim') },
          { target: 'gathering', actions: ofSet('aim') },
        ],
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
            onDone: {
              target: 'idle',
              actions: [keepDraft, announce('block.candidate')],
            },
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
      description: 'The decided block is built. Failure halts the node.',
      invoke: { ...build, onDone: { target: 'assembled', actions: announce('block.decided') } },
    },
    assembled: { description: 'The executor has the decided block.', on: { 'layer.opened': 'undecided' } },
  },
});
