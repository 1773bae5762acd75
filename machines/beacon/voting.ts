import { and, assign, forwardTo, sendTo, setup } from 'xstate';
import type { Draft, Message } from '../../src/beacon/message.ts';
import { encodeBits, exceedsTwoThirds, listOf, supportOf, type Tally } from '../../src/beacon/votes.ts';
import type { Hex } from '../../src/bytes.ts';
import type { BeaconParams } from '../../src/chain/params.ts';
import { reply } from '../events.ts';
import { effect, question } from '../placeholders.ts';
import { type Bit, coinMachine } from './coin.ts';
import {
  checkSeal,
  delays,
  on,
  type Received,
  type Role,
  refuse,
  type Timed,
  verdictActions,
} from './parts.ts';
import type { ListFrozen } from './proposal.ts';
import { VOTING_RULES } from './rules.ts';

type Vote = Message<'firstVote' | 'followingVote'>;
type VoteDraft = Extract<Draft, { kind: Vote['kind'] }>;
type Duration = 'firstVotingRoundDurationMs' | 'votingRoundDurationMs' | 'weakCoinRoundDurationMs';
type Input = Pick<BeaconParams, 'theta' | 'roundsNumber' | Duration> & { totalWeight: bigint };

/** The tally and the coin are the latest. Lists hold proposal ids, about votesLimit at most. */
export interface VotingContext extends Input, Timed, Role, Tally {
  round: number;
  /** The last round counted, or -1. */
  tallied: number;
  list: readonly Hex[];
  support: readonly Hex[];
  coin: Bit | undefined;
}

export type VotingEvent =
  | Received<'vote.received', Vote['kind']>
  | Received<'ticket.received', 'ticket'>
  | (ListFrozen & Role)
  | { type: 'coin.landed'; coin: Bit };

const allow = (duration: Duration) => ({ type: 'allow', params: duration }) as const;
const settle = (undecided: 'keepUndecided' | 'supportUndecided' | 'dropUndecided') =>
  ({ target: 'settled', actions: ['noteCoin', undecided] }) as const;

export const votingMachine = setup({
  types: {
    input: {} as Input,
    context: {} as VotingContext,
    events: {} as VotingEvent,
    output: {} as { support: readonly Hex[] },
  },
  actors: { coin: coinMachine },
  guards: {
    isVoter: ({ context, event }) => (event.type === 'list.frozen' ? event : context).isVoter,
    /** A late first vote is still wanted, for its list. */
    missedTally: ({ context }, vote: Vote) => vote.kind === 'followingVote' && vote.round <= context.tallied,
    isSecond: question<Vote>(),
    isOfFormerProtocol: question<Vote>(),
    isForged: question<Vote>(),
    isTurnoutLow: ({ context }) => !exceedsTwoThirds(context.turnout, context.totalWeight),
    coinIsOne: ({ event }) => event.type === 'coin.landed' && event.coin === 1,
    isLastRound: ({ context }) => context.round === context.roundsNumber - 1,
    hasSupport: ({ context }) => context.support.length > 0,
  },
  actions: {
    ...verdictActions,
    takeList: assign((_, { firstVote, deadlineMs, isVoter }: ListFrozen & Role) => ({
      list: listOf(firstVote),
      support: firstVote.valid,
      deadlineMs,
      isVoter,
    })),
    allow: assign({
      deadlineMs: ({ context }, duration: Duration) => context.deadlineMs + context[duration],
    }),
    /** Assigns the Tally of this round's votes alone. */
    tally: effect(),
    closeRound: assign({ tallied: ({ context }) => context.round }),
    toss: sendTo('coin', ({ context: { deadlineMs, isVoter } }) => ({
      type: 'coin.tossed',
      deadlineMs,
      isVoter,
    })),
    tellCoin: forwardTo('coin'),
    noteCoin: assign(({ event }) => (event.type === 'coin.landed' ? { coin: event.coin } : {})),
    keepUndecided: assign({ support: ({ context }) => supportOf(context, context, context.support) }),
    supportUndecided: assign({ support: ({ context }) => supportOf(context, context, context.list) }),
    dropUndecided: assign({ support: ({ context }) => supportOf(context, context, []) }),
    nextRound: assign({ round: ({ context }) => context.round + 1 }),
    keep: effect<Vote>(),
    sendVote: effect<VoteDraft>(),
  },
  delays,
}).createMachine({
  id: 'beaconVoting',
  meta: { rules: VOTING_RULES },
  description:
    'Rounds of weighted votes on which proposals count. A clear margin decides; the coin breaks a tie.',
  context: ({ input }) => ({
    ...input,
    deadlineMs: 0,
    isVoter: false,
    round: 0,
    tallied: -1,
    list: [],
    support: [],
    turnout: 0n,
    margins: {},
    coin: undefined,
  }),
  invoke: { id: 'coin', src: 'coin' },
  on: {
    'ticket.received': { actions: 'tellCoin' },
    'vote.received': [
      { guard: on('missedTally'), actions: reply('ignore', 'untimely') },
      { guard: on('isSecond'), actions: refuse('ignore', 'ErrAlreadyVoted') },
      ...checkSeal('ErrMalformedSignature'),
      { actions: [on('keep'), reply('accept', 'new')] },
    ],
  },
  initial: 'waiting',
  states: {
    waiting: {
      description: 'The proposal phase is not over here. An early vote is kept for its own round.',
      on: {
        'list.frozen': [
          {
            guard: 'isVoter',
            target: 'firstVoting',
            actions: [
              { type: 'takeList', params: ({ event }) => event },
              { type: 'sendVote', params: ({ event }) => ({ kind: 'firstVote', ...event.firstVote }) },
            ],
          },
          { target: 'firstVoting', actions: { type: 'takeList', params: ({ event }) => event } },
        ],
      },
    },
    firstVoting: {
      description: "Round 0: each vote spells out its sender's list, and supports the valid part.",
      entry: allow('firstVotingRoundDurationMs'),
      after: { deadline: 'coin' },
    },
    voting: {
      description: "A later round: each vote has one bit for each id in its sender's list.",
      entry: allow('votingRoundDurationMs'),
      after: { deadline: 'coin' },
    },
    coin: {
      description: 'The votes are counted before the coin is known, so no voter can aim at it.',
      entry: ['tally', 'closeRound', allow('weakCoinRoundDurationMs'), 'toss'],
      on: {
        'coin.landed': [
          { guard: 'isTurnoutLow', ...settle('keepUndecided') },
          { guard: 'coinIsOne', ...settle('supportUndecided') },
          settle('dropUndecided'),
        ],
      },
    },
    settled: {
      description: 'The round has given a new support set.',
      always: [
        { guard: and(['isLastRound', 'hasSupport']), target: 'valued' },
        { guard: 'isLastRound', target: 'empty' },
        {
          guard: 'isVoter',
          target: 'voting',
          actions: [
            'nextRound',
            {
              type: 'sendVote',
              params: ({ context: { round, list, support } }) => ({
                kind: 'followingVote',
                round,
                bits: encodeBits(list, support),
              }),
            },
          ],
        },
        { target: 'voting', actions: 'nextRound' },
      ],
    },
    valued: { type: 'final', description: "The hash of the supported ids is this node's value." },
    empty: { type: 'final', description: 'No proposal is supported, so there is no value.' },
  },
  output: ({ context }) => ({ support: context.support }),
});
