import { and, assign, forwardTo, not, or, sendTo, setup, stateIn } from 'xstate';
import type { Refusal } from '../../src/beacon/errors.ts';
import type { Message } from '../../src/beacon/message.ts';
import type { Hex } from '../../src/bytes.ts';
import { epochOf, isLastOfEpoch, type Params } from '../../src/chain/params.ts';
import type { Asking, EventOf } from '../events.ts';
import { reply } from '../events.ts';
import { effect, listener, question, task } from '../placeholders.ts';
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
import { type ListFrozen, proposalPhaseMachine } from './proposal.ts';
import { RESULT_RULES } from './rules.ts';
import { votingMachine } from './voting.ts';

type Input = Pick<Params, 'layersPerEpoch' | 'beacon'>;

export interface Context extends Input, Timed, Role {
  epoch: number;
  totalWeight: bigint;
}

export type BeaconEvent =
  | EventOf<'layer.opened' | 'layer.decided' | 'layer.committed' | 'node.behind' | 'node.caughtUp'>
  | ({ type: 'message.malformed'; refusal: Refusal } & Asking)
  | Received<'proposal.received', 'proposal'>
  | Received<'vote.received', 'firstVote' | 'followingVote'>
  | Received<'ticket.received', 'ticket'>
  | Received<'result.received', 'result'>
  | ListFrozen;

/** The first rows of every topic. The rest are with the machine that keeps the message. */
const screen = [
  { guard: 'isSyncing', actions: reply('ignore', 'syncing') },
  { guard: on('isOfOtherEpoch'), actions: reply('ignore', 'other_epoch') },
  { guard: on('hasUnknownSender'), actions: refuse('reject', 'ErrUnknownValidator') },
] as const;
const ignored = { actions: reply('ignore', 'untimely') } as const;
const nextRun = { target: 'run', reenter: true } as const;

export const beaconMachine = setup({
  types: { input: {} as Input, context: {} as Context, events: {} as BeaconEvent },
  actors: {
    gossip: listener(),
    recordRun: task<void, number>(),
    proposal: proposalPhaseMachine,
    voting: votingMachine,
  },
  guards: {
    isSyncing: stateIn({ standing: 'syncing' }),
    opensEpoch: ({ context, event }) =>
      event.type === 'layer.opened' && isLastOfEpoch(context, event.opened.layer - 1),
    fellBack: question(),
    /** The journal says that this node has signed in this run, or in a later one. */
    hasRun: question(),
    /** It is a validator of the epoch, and its journal is not missing. */
    maySign: question(),
    isVoter: ({ context }) => context.isVoter,
    isEmpty: (_, support: readonly Hex[]) => support.length === 0,
    isOfOtherEpoch: ({ context }, { epoch }: Message) => epoch !== context.epoch,
    hasUnknownSender: question<Message>(),
    isSecond: question<Message<'result'>>(),
    isOfFormerProtocol: question<Message<'result'>>(),
    isForged: question<Message<'result'>>(),
    holdsCertificate: question(),
  },
  actions: {
    ...verdictActions,
    noteEpoch: assign(({ context, event }) =>
      event.type === 'layer.opened'
        ? {
            epoch: epochOf(context, event.opened.layer),
            totalWeight: event.opened.totalWeight,
            isVoter: false,
          }
        : {},
    ),
    /** Forgets every message of the last run. */
    openRun: effect(),
    /** Assigns the present time to the deadline. */
    startNoEarlier: effect(),
    awaitStart: assign({
      deadlineMs: ({ context }, blockTimeMs: number) =>
        Math.max(context.deadlineMs, blockTimeMs + context.beacon.waitAfterEpochStartMs),
    }),
    becomeVoter: assign({ isVoter: true }),
    start: sendTo('proposal', ({ context: { deadlineMs, isVoter } }) => ({
      type: 'run.started',
      deadlineMs,
      isVoter,
    })),
    passList: sendTo('voting', ({ context, event }) => ({ ...event, isVoter: context.isVoter })),
    tellProposal: forwardTo('proposal'),
    tellVoting: forwardTo('voting'),
    sendResult: effect<readonly Hex[]>(),
    keep: effect<Message<'result'>>(),
    offerCertificate: effect(),
    reportCertified: effect(),
    reportFallback: effect(),
  },
  delays,
}).createMachine({
  id: 'beacon',
  meta: { rules: RESULT_RULES },
  description:
    "Runs the Tortoise Beacon once an epoch, to make the next epoch's seed. The chain never waits for it.",
  context: ({ input }) => ({ ...input, epoch: -1, totalWeight: 0n, deadlineMs: 0, isVoter: false }),
  invoke: { src: 'gossip' },
  on: {
    'message.malformed': {
      actions: [reply('reject', 'malformed'), { type: 'countRefusal', params: ({ event }) => event.refusal }],
    },
    'proposal.received': ignored,
    'vote.received': ignored,
    'ticket.received': ignored,
  },
  type: 'parallel',
  states: {
    standing: {
      description: 'A node that is catching up neither judges nor signs.',
      initial: 'synced',
      states: {
        synced: { description: 'No later layer is known to be decided.', on: { 'node.behind': 'syncing' } },
        syncing: { description: 'The epochs that pass are history.', on: { 'node.caughtUp': 'synced' } },
      },
    },
    epoch: {
      description: "An epoch's last block stops its run, in any state.",
      initial: 'booting',
      states: {
        booting: {
          description: 'A run is joined from its first layer or not at all, so a restart never votes twice.',
          on: {
            'layer.opened': [{ guard: 'opensEpoch', target: 'run' }, { target: 'run.progress.skipped' }],
            'result.received': ignored,
          },
        },
        run: {
          description: "One epoch's run. Results are collected however far it gets.",
          entry: ['noteEpoch', 'openRun'],
          on: {
            'layer.opened': [
              { guard: and(['opensEpoch', 'isSyncing']), ...nextRun },
              { guard: and(['opensEpoch', 'fellBack']), ...nextRun, actions: 'reportFallback' },
              { guard: 'opensEpoch', ...nextRun, actions: 'reportCertified' },
            ],
            'result.received': [
              ...screen,
              { guard: on('isSecond'), actions: refuse('ignore', 'ErrAlreadyVoted') },
              ...checkSeal('ErrMalformedSignature'),
              { actions: [on('keep'), reply('accept', 'new')] },
            ],
          },
          type: 'parallel',
          states: {
            progress: {
              description: "This node's own part.",
              initial: 'live',
              states: {
                live: {
                  description:
                    'The proposal phase and the voting rounds exist from the start, to keep early messages.',
                  invoke: [
                    { id: 'proposal', src: 'proposal', input: ({ context }) => context.beacon },
                    {
                      id: 'voting',
                      src: 'voting',
                      input: ({ context: { beacon, totalWeight } }) => ({ ...beacon, totalWeight }),
                      onDone: [
                        {
                          guard: { type: 'isEmpty', params: ({ event }) => event.output.support },
                          target: 'empty',
                        },
                        {
                          guard: 'isVoter',
                          target: 'signed',
                          actions: { type: 'sendResult', params: ({ event }) => event.output.support },
                        },
                        { target: 'followed' },
                      ],
                    },
                  ],
                  on: {
                    'proposal.received': [...screen, { actions: 'tellProposal' }],
                    'vote.received': [...screen, { actions: 'tellVoting' }],
                    'ticket.received': [...screen, { actions: 'tellVoting' }],
                  },
                  initial: 'waiting',
                  states: {
                    waiting: {
                      description:
                        "The epoch's first block sets the start, but a slowly decided one has a stale time.",
                      on: {
                        'layer.decided': { actions: 'startNoEarlier' },
                        'layer.committed': {
                          target: 'scheduled',
                          actions: { type: 'awaitStart', params: ({ event }) => event.commit.block.timeMs },
                        },
                      },
                    },
                    scheduled: {
                      description: 'The start is fixed. Every later deadline is an offset from it.',
                      after: {
                        deadline: [
                          { guard: or(['isSyncing', 'hasRun']), target: '#skipped' },
                          { guard: not('maySign'), target: 'running' },
                          { target: 'recording' },
                        ],
                      },
                    },
                    recording: {
                      description: 'The epoch reaches the journal before anything is signed.',
                      invoke: {
                        src: 'recordRun',
                        input: ({ context }) => context.epoch,
                        onDone: { target: 'running', actions: 'becomeVoter' },
                      },
                      on: { 'node.behind': '#skipped' },
                    },
                    running: {
                      description: 'The proposal phase makes a list, and the voting rounds settle it.',
                      entry: 'start',
                      on: { 'list.frozen': { actions: 'passList' }, 'node.behind': '#skipped' },
                    },
                  },
                },
                signed: { description: 'This node has gossiped its value as a result.' },
                followed: { description: 'This node is no voter, so its value goes nowhere.' },
                empty: { description: 'This node supports no proposal, and signs no result.' },
                skipped: {
                  id: 'skipped',
                  description: 'This node restarted or fell behind. No run is resumed.',
                },
              },
            },
            results: {
              description: "Only a certificate in a block sets the beacon: a node's own value never does.",
              initial: 'collecting',
              states: {
                collecting: {
                  description: 'No value has the signatures of over two thirds of the weight.',
                  always: { guard: 'holdsCertificate', target: 'certified', actions: 'offerCertificate' },
                },
                certified: { description: 'The certificate waits for a block of this epoch.' },
              },
            },
          },
        },
      },
    },
  },
});
