import { and, assign, not, setup } from 'xstate';
import { invariant } from '../src/errors.ts';
import type { Decision } from '../src/hare/certificate.ts';
import { isQuorum, type Thresholds } from '../src/hare/committee.ts';
import type { Intent } from '../src/hare/compose.ts';
import { derive } from '../src/hare/derive.ts';
import { HareSet } from '../src/hare/set.ts';
import { EMPTY_TALLY, type Tally } from '../src/hare/tally.ts';
import type { NoticeOf } from './notices.ts';
import { effect } from './slots.ts';

/** The wait for proposals doubles with each empty set in a row, this many times at most. */
const MAX_WAKEUP_DOUBLINGS = 4;

export interface HareInput extends Thresholds {
  layer: number;
  emptyRun: number;
  wakeupDeltaMs: number;
  roundDurationMs: number;
}

export interface Context extends HareInput {
  /** -1 until the first status round. */
  iteration: number;
  /** What this node's own pre-rounds justified when they ended. */
  floor: HareSet | undefined;
  /** The set that the executor was last told to expect. */
  expected: HareSet;
  tally: Tally;
  /** A decision that came as a certificate. */
  received: Decision | undefined;
}

export type HareEvent =
  /** `resumeAt` is the highest iteration with a status in the journal, or -1. */
  | { type: 'inbox.opened'; tally: Tally; resumeAt: number }
  | { type: 'tally.changed'; tally: Tally }
  | NoticeOf<'layer.begun' | 'proposals.judged' | 'certificate.verified'>;

type Args = { context: Context };

/** The tally speaks of `top` alone, so a rule of this iteration reads it only while the two are equal. */
const current = ({ tally, iteration }: Context): Tally => (tally.top === iteration ? tally : EMPTY_TALLY);
const firstProposed = (context: Context): HareSet => current(context).proposes[0]?.set ?? HareSet.EMPTY;

const sign = (type: 'status' | 'propose' | 'notify') =>
  ({
    type: 'sign',
    params: ({ context }: Args): Intent => ({ type, iteration: context.iteration }),
  }) as const;

const candidate = {
  type: 'announce',
  params: ({ context }: Args): NoticeOf<'set.candidate'> => ({
    type: 'set.candidate',
    set: context.expected,
  }),
} as const;

const signCommit = {
  type: 'sign',
  params: ({ context }: Args): Intent => ({
    type: 'commit',
    iteration: context.iteration,
    setId: firstProposed(context).id,
  }),
} as const;

export const hareMachine = setup({
  types: {
    input: {} as HareInput,
    context: {} as Context,
    events: {} as HareEvent,
    output: {} as { decision: Decision; isTallied: boolean },
  },
  guards: {
    // In supermajority mode a round ends on its quorum. In majority mode it waits out its timer, to hear equivocation.
    endsOnQuorum: ({ context }) => context.mode === 'supermajority',
    endsOnTimer: ({ context }) => context.mode === 'majority',
    hasSignedStatus: ({ event }) => event.type === 'inbox.opened' && event.resumeAt >= 0,
    hasDecision: ({ context }) => (context.tally.decision ?? context.received) !== undefined,
    isBehind: ({ context }) => context.tally.top > context.iteration,
    hasPreRoundQuorum: ({ context }) =>
      isQuorum(
        context,
        context.tally.preRounds.reduce((sum, { weight }) => sum + weight, 0n),
      ),
    lacksFloor: ({ context }) => context.floor === undefined,
    hasStatusQuorum: ({ context }) => context.tally.top === context.iteration,
    leadsWithProof: ({ context }) => current(context).provable !== undefined,
    holdsPropose: ({ context }) => current(context).proposes.length > 0,
    // A majority may be one honest node and all the faulty ones, so proof A alone could leave a proposal out.
    proposeKeepsFloor: ({ context }) => {
      const [first] = current(context).proposes;
      return (
        first !== undefined && (first.isLocked || (context.floor ?? HareSet.EMPTY).isSubSetOf(first.set))
      );
    },
    expectsAnotherSet: ({ context }) => current(context).proposes[0]?.set.equals(context.expected) === false,
    holdsCertificate: ({ context }) => current(context).certified !== undefined,
    leaderSpokeOnce: ({ context }) => current(context).proposes.length < 2,
  },
  actions: {
    count: assign(({ event }) => ('tally' in event ? { tally: event.tally } : {})),
    resume: assign(({ event }) => (event.type === 'inbox.opened' ? { iteration: event.resumeAt } : {})),
    receive: assign(({ event }) =>
      event.type === 'certificate.verified' ? { received: event.decision } : {},
    ),
    nextIteration: assign({ iteration: ({ context }) => context.iteration + 1 }),
    jumpToTop: assign({ iteration: ({ context }) => context.tally.top }),
    fixFloor: assign(({ context }) => {
      const floor = derive(context, context.tally.preRounds);
      return { floor, expected: floor };
    }),
    expectProposed: assign({ expected: ({ context }) => firstProposed(context) }),
    signInput: effect(),
    sign: effect<Intent>(),
    announce: effect<NoticeOf<'set.candidate'>>(),
  },
  delays: {
    wakeup: ({ context }) => context.wakeupDeltaMs * 2 ** Math.min(context.emptyRun, MAX_WAKEUP_DOUBLINGS),
    // Growing timers outlast any delay in the end. Majority mode assumes a bound instead.
    round: ({ context: { mode, iteration, roundDurationMs } }) =>
      mode === 'majority' ? roundDurationMs : (iteration + 1) * roundDurationMs,
  },
}).createMachine({
  id: 'hare',
  description: "Agrees on one layer's set of proposals. A non-validator runs it too, and signs nothing.",
  context: ({ input }) => ({
    ...input,
    iteration: -1,
    floor: undefined,
    expected: HareSet.EMPTY,
    tally: EMPTY_TALLY,
    received: undefined,
  }),
  on: {
    'tally.changed': { actions: 'count' },
    'certificate.verified': { actions: 'receive' },
  },
  always: { guard: 'hasDecision', target: '.decided' },
  initial: 'loading',
  states: {
    loading: {
      description:
        'The broker replays the journal and the early messages. A restart goes on where it signed last.',
      on: {
        'inbox.opened': [
          { guard: 'hasSignedStatus', target: 'voting.status', actions: ['count', 'resume'] },
          { target: 'waiting', actions: 'count' },
        ],
      },
    },
    waiting: {
      description: 'Proposals are being made and judged.',
      on: { 'proposals.judged': { guard: 'endsOnQuorum', target: 'voting' } },
      initial: 'early',
      states: {
        early: { description: 'The layer has not begun.', on: { 'layer.begun': 'collecting' } },
        collecting: {
          description: 'Late proposals have until the timer.',
          after: { wakeup: '#hare.voting' },
        },
      },
    },
    voting: {
      description: 'Iterations follow each other without limit: a node never gives up or decides alone.',
      always: { guard: 'isBehind', target: '.status', actions: 'jumpToTop' },
      initial: 'preRound',
      states: {
        preRound: {
          description: 'Each validator lists the values it accepted.',
          entry: 'signInput',
          initial: 'gathering',
          states: {
            gathering: {
              description: 'Waits for a quorum of pre-rounds.',
              always: [
                {
                  guard: and(['hasPreRoundQuorum', 'endsOnQuorum', not('isBehind')]),
                  target: '#hare.voting.status',
                  actions: 'nextIteration',
                },
                { guard: 'hasPreRoundQuorum', target: 'settling' },
              ],
            },
            settling: {
              description: 'Majority mode: every honest pre-round arrives within one more round.',
              after: { round: { target: '#hare.voting.status', actions: 'nextIteration' } },
            },
          },
        },
        status: {
          description:
            'Each validator reports its lock. No timer ends this round: it brings the nodes together.',
          entry: sign('status'),
          initial: 'gathering',
          states: {
            gathering: {
              description:
                'Waits for a quorum of statuses. The first time, the executor is told what to expect.',
              always: [
                {
                  guard: 'lacksFloor',
                  actions: ['fixFloor', candidate],
                },
                { guard: and(['hasStatusQuorum', 'endsOnQuorum']), target: '#hare.voting.proposal' },
                { guard: 'hasStatusQuorum', target: 'settling' },
              ],
            },
            settling: {
              description: 'Majority mode: every honest status arrives within one more round.',
              after: { round: '#hare.voting.proposal' },
            },
          },
        },
        proposal: {
          description:
            'The leader proposes a set, with proof that it is safe. Each validator commits to the first.',
          always: {
            guard: and(['endsOnQuorum', 'holdsPropose']),
            target: 'commit',
            actions: signCommit,
          },
          after: {
            round: [
              { guard: 'endsOnQuorum', target: 'status', actions: 'nextIteration' },
              {
                guard: 'proposeKeepsFloor',
                target: 'commit',
                actions: signCommit,
              },
              { target: 'commit' },
            ],
          },
          initial: 'listening',
          states: {
            listening: {
              description: 'This node does not lead, or its proof is not complete.',
              always: { guard: 'leadsWithProof', target: 'proposed', actions: sign('propose') },
            },
            proposed: { description: 'This node leads, and has spoken.' },
          },
        },
        commit: {
          description: 'A quorum of commits is a certificate. Whoever notifies it is locked on its set.',
          always: [
            { guard: 'expectsAnotherSet', actions: ['expectProposed', candidate] },
            { guard: and(['endsOnQuorum', 'holdsCertificate']), target: 'notify', actions: sign('notify') },
          ],
          after: {
            round: [
              { guard: 'endsOnQuorum', target: 'status', actions: 'nextIteration' },
              {
                guard: and(['holdsCertificate', 'leaderSpokeOnce']),
                target: 'notify',
                actions: sign('notify'),
              },
              { target: 'notify' },
            ],
          },
        },
        notify: {
          description: 'A quorum of notifies in one iteration is the decision.',
          after: { round: { target: 'status', actions: 'nextIteration' } },
        },
      },
    },
    decided: { type: 'final', description: 'The set has a decision certificate, and is final.' },
  },
  output: ({ context: { tally, received } }) => {
    const decision = tally.decision ?? received;
    invariant(decision, 'a process ends with a decision');
    return { decision, isTallied: tally.decision !== undefined };
  },
});
