import { and, assign, not, setup, stateIn } from 'xstate';
import type { Commit } from '../../src/chain/chain.ts';
import type { BlockRef, EventOf } from '../events.ts';
import { effect, task } from '../placeholders.ts';

/** So that a leader cannot waste unbounded work. */
const MAX_SPECULATIONS_PER_LAYER = 3;
/** A new worker takes about this long to load, so one that is only slow is waited for. */
const ABORT_TIMEOUT_MS = 1000;

export interface Context {
  layer: number;
  /** The hash of the block that is being run, or is to be run next. */
  target: string;
  /** Numbers the runs, so that the end of a discarded one is known as such. */
  run: number;
  speculations: number;
}

export type ExecutorEvent =
  | EventOf<'block.candidate' | 'block.decided'>
  | { type: 'run.done'; run: number }
  | { type: 'run.failed'; run: number; cause: string };

/** `hit`: the decided block was the one speculated on. `miss`: another was. `plain`: none was. */
export type Outcome = 'hit' | 'miss' | 'plain';

const blockOf = (event: ExecutorEvent): BlockRef | undefined => ('block' in event ? event.block : undefined);
const outcome = (params: Outcome) => ({ type: 'countOutcome', params }) as const;

const run = [
  'nextRun',
  {
    type: 'startRun',
    params: ({ context }: { context: Context }) => ({ run: context.run, hash: context.target }),
  },
] as const;

export const executorMachine = setup({
  types: { input: {} as { layer: number }, context: {} as Context, events: {} as ExecutorEvent },
  actors: { commit: task<Commit, { hash: string }>() },
  guards: {
    isOfLayer: ({ context, event }) => blockOf(event)?.layer === context.layer,
    isTarget: ({ context, event }) => blockOf(event)?.hash === context.target,
    maySpeculate: ({ context }) => context.speculations < MAX_SPECULATIONS_PER_LAYER,
    isOfRun: ({ context, event }) => 'run' in event && event.run === context.run,
  },
  actions: {
    aim: assign({ target: ({ context, event }) => blockOf(event)?.hash ?? context.target }),
    nextRun: assign({ run: ({ context }) => context.run + 1 }),
    countSpeculation: assign({ speculations: ({ context }) => context.speculations + 1 }),
    nextLayer: assign({ layer: ({ context }) => context.layer + 1, target: '', speculations: 0 }),
    /** Discards any earlier result. */
    startRun: effect<{ run: number; hash: string }>(),
    abortRun: effect(),
    /** Replaces the worker. The next run waits for the new one. */
    respawn: effect(),
    countOutcome: effect<Outcome>(),
    announce: effect<EventOf<'layer.committed' | 'node.halt'>>(),
  },
  delays: { abortTimeout: ABORT_TIMEOUT_MS },
}).createMachine({
  id: 'executor',
  description: 'Runs the expected block while Hare votes. Nothing of a run shows before its commit.',
  context: ({ input }) => ({ layer: input.layer, target: '', run: 0, speculations: 0 }),
  initial: 'idle',
  states: {
    idle: {
      description: 'No block is being run.',
      on: {
        'block.candidate': {
          guard: and(['isOfLayer', 'maySpeculate']),
          target: 'speculating',
          actions: 'aim',
        },
        'block.decided': {
          guard: 'isOfLayer',
          target: 'executing',
          actions: ['aim', outcome('plain'), ...run],
        },
      },
    },
    speculating: {
      description: 'A candidate runs in the worker.',
      entry: ['countSpeculation', ...run],
      on: {
        'run.done': { guard: 'isOfRun', target: 'speculated' },
        'run.failed': { guard: 'isOfRun', target: 'idle', actions: 'respawn' },
        'block.candidate': {
          guard: and(['isOfLayer', not('isTarget'), 'maySpeculate']),
          target: 'aborting.forCandidate',
          actions: 'aim',
        },
        'block.decided': [
          { guard: 'isTarget', target: 'executing', actions: outcome('hit') },
          { guard: 'isOfLayer', target: 'aborting.forDecided', actions: 'aim' },
        ],
      },
    },
    speculated: {
      description: "A candidate's result is held.",
      on: {
        'block.candidate': {
          guard: and(['isOfLayer', not('isTarget'), 'maySpeculate']),
          target: 'speculating',
          actions: 'aim',
        },
        'block.decided': [
          { guard: 'isTarget', target: 'committing', actions: outcome('hit') },
          { guard: 'isOfLayer', target: 'executing', actions: ['aim', outcome('miss'), ...run] },
        ],
      },
    },
    aborting: {
      description: 'The worker was told to stop. Runs never overlap, so the next one waits.',
      entry: 'abortRun',
      after: {
        abortTimeout: [
          { guard: stateIn({ aborting: 'forDecided' }), target: 'executing', actions: ['respawn', ...run] },
          { target: 'speculating', actions: 'respawn' },
        ],
      },
      initial: 'forCandidate',
      states: {
        forCandidate: {
          description: 'The latest candidate runs next.',
          on: {
            'run.*': { guard: 'isOfRun', target: '#executor.speculating' },
            'block.candidate': { guard: 'isOfLayer', actions: 'aim' },
            'block.decided': { guard: 'isOfLayer', target: 'forDecided', actions: 'aim' },
          },
        },
        forDecided: {
          description: 'The decided block runs next.',
          entry: outcome('miss'),
          on: { 'run.*': { guard: 'isOfRun', target: '#executor.executing', actions: run } },
        },
      },
    },
    executing: {
      description: 'The decided block runs.',
      on: {
        'run.done': { guard: 'isOfRun', target: 'committing' },
        'run.failed': { guard: 'isOfRun', target: 'retrying', actions: ['respawn', ...run] },
      },
    },
    retrying: {
      description: 'The decided block runs once more, in a new worker.',
      on: {
        'run.done': { guard: 'isOfRun', target: 'committing' },
        'run.failed': {
          guard: 'isOfRun',
          target: 'halted',
          actions: {
            type: 'announce',
            params: ({ context, event }) => ({
              type: 'node.halt',
              cause: `block ${context.layer} could not be executed: ${event.cause}`,
            }),
          },
        },
      },
    },
    committing: {
      description: 'One atomic, synced write stores the layer. A failed write halts the node.',
      invoke: {
        src: 'commit',
        input: ({ context }) => ({ hash: context.target }),
        onDone: {
          target: 'idle',
          actions: [
            'nextLayer',
            { type: 'announce', params: ({ event }) => ({ type: 'layer.committed', commit: event.output }) },
          ],
        },
      },
    },
    halted: { type: 'final', description: 'A decided block failed twice.' },
  },
});
