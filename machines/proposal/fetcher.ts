import { assign, sendTo, setup } from 'xstate';
import type { Hex } from '../../src/bytes.ts';
import type { HareSet } from '../../src/hare/set.ts';
import type { PeerId } from '../../src/ports.ts';
import { listener, question } from '../placeholders.ts';

const FIRST_WAVE_MS = 100;
const MAX_WAVE_MS = 1000;
/** Each wave asks this many times the peers of the last, so idle peers cost the logarithm of their number. */
const GROWTH = 4;

/** The id of a proposal whose txs are wanted, or a set whose proposals and txs are. */
export type Subject = Hex | HareSet;

export interface FetcherInput {
  subject: Subject;
  /** The peer that relayed the proposal. */
  from: PeerId | undefined;
}

export interface Context extends FetcherInput {
  /** How many peers the next wave asks. */
  width: number;
  /** How often the waves have reached every peer. */
  sweeps: number;
}

/** The counts are of ids. A request that failed delivered none. */
export type Answer = { type: 'peer.answered'; peer: PeerId; asked: number; delivered: number };
export type Ask = { type: 'wave'; width: number } | { type: 'more'; peer: PeerId };

export const fetcherMachine = setup({
  types: { input: {} as FetcherInput, context: {} as Context, events: {} as Answer },
  actors: {
    /** Asks the first peer as it starts, and others when told to. It takes no reply once it is stopped. */
    requests: listener(),
  },
  guards: {
    wantsNothing: question<Subject>(),
    reachesEveryPeer: question<number>(),
    /** A peer that hands out one item at a time must not set the pace. */
    deliveredMost: ({ event }) => 2 * event.delivered >= event.asked,
  },
  actions: {
    askWave: sendTo('requests', ({ context }): Ask => ({ type: 'wave', width: context.width })),
    askAgain: sendTo('requests', ({ event }): Ask => ({ type: 'more', peer: event.peer })),
    widen: assign({ width: ({ context }) => context.width * GROWTH }),
    startOver: assign({ width: 1, sweeps: ({ context }) => context.sweeps + 1 }),
  },
  delays: { wave: ({ context }) => Math.min(FIRST_WAVE_MS * 2 ** context.sweeps, MAX_WAVE_MS) },
}).createMachine({
  id: 'fetcher',
  description: 'Fetches proposals and txs by id, at the pace of the best peer that has them.',
  context: ({ input }) => ({ ...input, width: GROWTH, sweeps: 0 }),
  initial: 'fetching',
  states: {
    fetching: {
      description: 'A peer that lacks something, or is slow, commits no offence, and holds nobody up.',
      always: { guard: { type: 'wantsNothing', params: ({ context }) => context.subject }, target: 'done' },
      invoke: { id: 'requests', src: 'requests', input: ({ context }) => context },
      on: { 'peer.answered': { guard: 'deliveredMost', actions: 'askAgain' } },
      initial: 'waiting',
      states: {
        waiting: {
          description:
            'Ever more peers are asked. Once all have been, the waves start small again, and slower.',
          after: {
            wave: [
              {
                guard: { type: 'reachesEveryPeer', params: ({ context }) => context.width },
                target: 'waiting',
                reenter: true,
                actions: ['askWave', 'startOver'],
              },
              { target: 'waiting', reenter: true, actions: ['askWave', 'widen'] },
            ],
          },
        },
      },
    },
    done: { type: 'final', description: 'All is held, or enough is known to refuse the proposal.' },
  },
});
