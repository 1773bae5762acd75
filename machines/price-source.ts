import { assign, type DoneActorEvent, type ErrorActorEvent, setup } from 'xstate';
import { messageOf } from '../src/errors.ts';
import { effect, task } from './slots.ts';

const POLL_MS = 1000;
const READ_TIMEOUT_MS = 2000;
const TIMED_OUT = `it did not answer within ${READ_TIMEOUT_MS / 1000}s`;

export interface Reading {
  marketId: number;
  price: bigint;
}

export interface Context {
  /** Its place in the feed. */
  source: number;
  /** The last that was logged. */
  problem: string | undefined;
}

const read = { src: 'read', input: ({ context }: { context: Context }): number => context.source } as const;
const record = {
  type: 'record',
  params: ({ event }: { event: DoneActorEvent<Reading> }) => event.output,
} as const;
const thrown = ({ event }: { event: ErrorActorEvent }): string => messageOf(event.error);
const complain = <Params>(params: Params) =>
  [
    { type: 'noteProblem', params },
    { type: 'logProblem', params },
  ] as const;

export const priceSourceMachine = setup({
  types: { input: {} as { source: number }, context: {} as Context },
  actors: { read: task<Reading, number>() },
  guards: { isNews: ({ context }, problem: string) => problem !== context.problem },
  actions: {
    record: effect<Reading>(),
    noteProblem: assign({ problem: (_, problem: string) => problem }),
    logProblem: effect<string>(),
    logRecovery: effect(),
  },
  delays: { poll: POLL_MS, timeout: READ_TIMEOUT_MS },
}).createMachine({
  id: 'priceSource',
  description: 'Polls one source of one market. Each has its own actor, so a slow one holds up no other.',
  context: ({ input }) => ({ ...input, problem: undefined }),
  initial: 'working',
  states: {
    working: {
      description: 'No read has failed since the last price.',
      initial: 'reading',
      states: {
        reading: {
          description: 'Leaving this state aborts the read.',
          invoke: {
            ...read,
            onDone: { target: 'resting', actions: record },
            onError: { target: '#priceSource.failing', actions: complain(thrown) },
          },
          after: { timeout: { target: '#priceSource.failing', actions: complain(TIMED_OUT) } },
        },
        resting: { description: 'Until the next poll.', after: { poll: 'reading' } },
      },
    },
    failing: {
      description: 'Its last price counts until it is 30 s old. A problem is logged once, not at each poll.',
      initial: 'resting',
      states: {
        resting: { description: 'Until the next try.', after: { poll: 'retrying' } },
        retrying: {
          description: 'One good price ends the failure.',
          invoke: {
            ...read,
            onDone: { target: '#priceSource.working.resting', actions: [record, 'logRecovery'] },
            onError: [
              { guard: { type: 'isNews', params: thrown }, target: 'resting', actions: complain(thrown) },
              { target: 'resting' },
            ],
          },
          after: {
            timeout: [
              {
                guard: { type: 'isNews', params: TIMED_OUT },
                target: 'resting',
                actions: complain(TIMED_OUT),
              },
              { target: 'resting' },
            ],
          },
        },
      },
    },
  },
});
