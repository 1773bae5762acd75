import { assign, type DoneActorEvent, type ErrorActorEvent, setup } from 'xstate';
import { effect, messageOf, task } from '../../api.ts';
import { SourceRefused } from '../feeds/feed.ts';

export const POLL_MS = 1000;
const MAX_BACK_OFF_MS = 60_000;
/** A source cannot put itself out of use for longer. */
const MAX_RETRY_AFTER_MS = 3_600_000;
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
  /** How many reads the source has refused since its last price. */
  refusals: number;
  /** The wait that the last refusal asked for. */
  retryAfterMs: number;
}

/** Each refusal doubles the rest. */
export const restMs = ({ refusals, retryAfterMs }: Context, intervalMs = POLL_MS): number =>
  Math.max(Math.min(intervalMs * 2 ** refusals, MAX_BACK_OFF_MS), Math.min(retryAfterMs, MAX_RETRY_AFTER_MS));

const read = { src: 'read', input: ({ context }: { context: Context }): number => context.source } as const;
const record = {
  type: 'record',
  params: ({ event }: { event: DoneActorEvent<Reading> }) => event.output,
} as const;
const thrown = ({ event }: { event: ErrorActorEvent }): string => messageOf(event.error);
const noteRefusal = {
  type: 'noteRefusal',
  params: ({ event }: { event: ErrorActorEvent }) => event.error,
} as const;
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
    noteRefusal: assign(({ context }, error: unknown) =>
      error instanceof SourceRefused
        ? { refusals: context.refusals + 1, retryAfterMs: error.retryAfterMs }
        : {},
    ),
    forgetRetryAfter: assign({ retryAfterMs: 0 }),
    forgetRefusals: assign({ refusals: 0 }),
    logProblem: effect<string>(),
    logRecovery: effect(),
  },
  delays: { poll: ({ context }) => restMs(context), timeout: READ_TIMEOUT_MS },
}).createMachine({
  id: 'priceSource',
  description: 'Polls one source of one market. Each has its own actor, so a slow one holds up no other.',
  context: ({ input }) => ({ ...input, problem: undefined, refusals: 0, retryAfterMs: 0 }),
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
            onError: { target: '#priceSource.failing', actions: [noteRefusal, ...complain(thrown)] },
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
        resting: {
          description: 'Until the next try, which each refusal puts off further.',
          after: { poll: 'retrying' },
        },
        retrying: {
          description: 'One good price ends the failure.',
          entry: 'forgetRetryAfter',
          invoke: {
            ...read,
            onDone: {
              target: '#priceSource.working.resting',
              actions: [record, 'forgetRefusals', 'logRecovery'],
            },
            onError: [
              {
                guard: { type: 'isNews', params: thrown },
                target: 'resting',
                actions: [noteRefusal, ...complain(thrown)],
              },
              { target: 'resting', actions: noteRefusal },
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
