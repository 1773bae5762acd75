import { and, assign, enqueueActions, not, or, setup } from 'xstate';
import type { HareMode } from '../../src/chain/params.ts';
import { invariant } from '../../src/errors.ts';
import type { Certificate, Decision } from '../../src/hare/certificate.ts';
import { firstLed, isQuorum, type Thresholds } from '../../src/hare/committee.ts';
import { canAgree, derive } from '../../src/hare/derive.ts';
import type { Draft, MessageType } from '../../src/hare/message.ts';
import { HareSet } from '../../src/hare/set.ts';
import { EMPTY_TALLY, type Tally } from '../../src/hare/tally.ts';
import type { EventOf } from '../events.ts';
import { effect } from '../placeholders.ts';
import { PROCESS_RULES } from './rules.ts';

/** The wait for proposals doubles with each empty set in a row, this many times at most. */
const MAX_WAKEUP_DOUBLINGS = 4;

export interface HareInput extends Thresholds {
  layer: number;
  /** In supermajority mode only. */
  hasFastPath?: boolean | undefined;
  emptyRun: number;
  wakeupDeltaMs: number;
  roundDurationMs: number;
}

/** The last iteration in which this node signed each type. Iterations only rise, so this tells which slots are used. */
export type Signed = Partial<Record<MessageType, number>>;

export interface Context extends HareInput {
  /** Until the first status round it is -1, or 0 on the fast path. */
  iteration: number;
  lock: Certificate | undefined;
  signed: Signed;
  /** What the pre-rounds gave when this node left their round. */
  floor: HareSet | undefined;
  /** The set that the executor was last told to expect. */
  expected: HareSet;
  tally: Tally;
  decision: Decision | undefined;
}

export type HareEvent =
  /** `signed` is what the journal holds of the layer. */
  | { type: 'inbox.opened'; tally: Tally; signed: Signed }
  | { type: 'tally.changed'; tally: Tally }
  | EventOf<'layer.begun' | 'proposals.judged' | 'certificate.verified'>;

/** The tally speaks of `top` alone, so a rule of this iteration reads it only while the two are equal. */
const current = ({ tally, iteration }: Context): Tally => (tally.top === iteration ? tally : EMPTY_TALLY);
const firstProposed = (context: Context): HareSet => current(context).proposes[0]?.set ?? HareSet.EMPTY;
const certificateOf = (context: Context): Certificate | undefined =>
  current(context).certificates.find(({ iteration }) => iteration === context.iteration);
const latestEarlier = ({ tally, iteration }: Context): Certificate | undefined =>
  tally.certificates.findLast((certificate) => certificate.iteration < iteration);
const fastCertificate = ({ tally }: Context): Certificate | undefined =>
  tally.certificates.find(({ iteration }) => iteration === 0);
const lockNumber = (lock: Certificate | undefined): number => (lock ? lock.iteration + 1 : 0);
const naming = (set = HareSet.EMPTY): Partial<Draft> => ({ setId: set.id, set });
const notifying = (certificate?: Certificate): Partial<Draft> => ({
  setId: certificate?.set.id ?? '',
  certificate,
});

type Signing = { type: 'sign'; params: Draft } | { type: 'signInput'; params: undefined };

/** Marks the slot as used, and has the message signed. Only the node itself knows a pre-round's set. */
const signs = (type: MessageType, content?: (context: Context) => Partial<Draft>) =>
  enqueueActions<Context, HareEvent, undefined, HareEvent, never, Signing, never, never, never>(
    ({ context, enqueue }) => {
      const draft = {
        type,
        iteration: Math.max(0, context.iteration),
        lock: 0,
        setId: '',
        ...content?.(context),
      };
      enqueue.assign({ signed: { ...context.signed, [type]: draft.iteration } });
      if (content) enqueue({ type: 'sign', params: draft });
      else enqueue('signInput');
    },
  );

const SUPERMAJORITY = { type: 'inMode', params: 'supermajority' } as const;
const MAJORITY = { type: 'inMode', params: 'majority' } as const;
/** The fast path is a kind of supermajority mode, so both guards hold on it. */
const FAST = { type: 'inMode', params: 'fast' } as const;
const hasSignedNo = (type: MessageType) => ({ type: 'hasSignedNo', params: type }) as const;
const hasNotSigned = (type: MessageType) => ({ type: 'hasNotSigned', params: type }) as const;

const RAISE_LOCK = { guard: 'holdsNewerCertificate', actions: 'raiseLock' } as const;
const DECIDE = { guard: 'hasNotifyQuorum', target: '#hare.decided', actions: 'decide' } as const;
const NEXT_ITERATION = { target: '#hare.voting.status', actions: 'nextIteration' } as const;
const CANDIDATE = {
  type: 'announce',
  params: ({ context }: { context: Context }) => ({ type: 'set.candidate', set: context.expected }) as const,
} as const;

export const hareMachine = setup({
  types: {
    input: {} as HareInput,
    context: {} as Context,
    events: {} as HareEvent,
    output: {} as { decision: Decision; isTallied: boolean },
  },
  // rules.ts gives the rule and the sentence of each guard, action and delay.
  guards: {
    inMode: ({ context }, mode: HareMode | 'fast') =>
      mode === 'fast' ? !!context.hasFastPath : context.mode === mode,
    hasPreRoundQuorum: ({ context }) =>
      isQuorum(
        context,
        context.tally.preRounds.reduce((sum, { weight }) => sum + weight, 0n),
      ),
    holdsFastCertificate: ({ context }) => fastCertificate(context) !== undefined,
    hasSignedNo: ({ context }, type: MessageType) => context.signed[type] === undefined,
    inputsAreSplit: ({ context }) => !fastCertificate(context) && !canAgree(context, context.tally.preRounds),
    nowLacksSet: ({ context, event }) => 'tally' in event && event.tally.lacksSet && !context.tally.lacksSet,
    lacksFloor: ({ context }) => context.floor === undefined,
    holdsNewerCertificate: ({ context }) => lockNumber(latestEarlier(context)) > lockNumber(context.lock),
    hasStatusQuorum: ({ context }) => context.tally.top === context.iteration,
    canProveB: ({ context }) => current(context).leading !== undefined && context.lock !== undefined,
    canProveA: ({ context }) => current(context).leading?.preRounds !== undefined && !context.lock,
    holdsPropose: ({ context }) => current(context).proposes.length > 0,
    proposeKeepsFloor: ({ context }) => {
      const [first] = current(context).proposes;
      return !!first && (first.hasProofB || (context.floor ?? HareSet.EMPTY).isSubSetOf(first.set));
    },
    holdsCertificate: ({ context }) => certificateOf(context) !== undefined,
    leaderSpokeOnce: ({ context }) =>
      current(context).proposes.every(({ set }) => set.id === certificateOf(context)?.set.id),
    hasNotifyQuorum: ({ context }) => context.tally.decision !== undefined,
    isBehind: ({ context }) => context.tally.top > context.iteration,
    hasNotSigned: ({ context }, type: MessageType) => (context.signed[type] ?? -Infinity) < context.iteration,
    hasJournaledStatus: ({ event }) => event.type === 'inbox.opened' && event.signed.status !== undefined,
    hasJournaledNotify: ({ event }) => event.type === 'inbox.opened' && event.signed.notify !== undefined,
    expectsAnotherSet: ({ context }) => current(context).proposes[0]?.set.equals(context.expected) === false,
  },
  actions: {
    count: assign(({ event }) => ('tally' in event ? { tally: event.tally } : {})),
    resume: assign(({ context, event }) =>
      'signed' in event ? { signed: event.signed, iteration: event.signed.status ?? context.iteration } : {},
    ),
    nextIteration: assign({ iteration: ({ context }) => context.iteration + 1 }),
    jumpToTop: assign({ iteration: ({ context }) => context.tally.top }),
    raiseLock: assign({ lock: ({ context }) => latestEarlier(context) }),
    fixFloor: assign(({ context }) => {
      const floor = derive(context, context.tally.preRounds);
      return { floor, expected: floor };
    }),
    expectProposed: assign({ expected: ({ context }) => firstProposed(context) }),
    expectCertified: assign({ expected: ({ context }) => fastCertificate(context)?.set ?? HareSet.EMPTY }),
    decide: assign({
      decision: ({ context, event }) => ('decision' in event ? event.decision : context.tally.decision),
    }),
    signPreRound: signs('preRound'),
    signStatus: signs('status', (context) => ({
      lock: lockNumber(context.lock),
      certificate: context.lock,
      statuses: context.iteration > firstLed(context) ? context.tally.statuses : undefined,
    })),
    signProposeB: signs('propose', ({ lock, tally }) => ({
      ...naming(lock?.set),
      statuses: tally.leading?.statuses,
      certificate: lock,
    })),
    signProposeA: signs('propose', (context) => ({
      ...naming(derive(context, context.tally.preRounds)),
      ...context.tally.leading,
    })),
    signCommit: signs('commit', (context) => ({ setId: firstProposed(context).id })),
    signNotify: signs('notify', (context) => notifying(certificateOf(context))),
    signFastNotify: signs('notify', (context) => ({ ...notifying(fastCertificate(context)), iteration: 0 })),
    pullSet: effect(),
    signInput: effect(),
    sign: effect<Draft>(),
    announce: effect<EventOf<'set.candidate'>>(),
  },
  delays: {
    wakeup: ({ context }) => context.wakeupDeltaMs * 2 ** Math.min(context.emptyRun, MAX_WAKEUP_DOUBLINGS),
    roundTimeout: ({ context }) => {
      const { mode, iteration, roundDurationMs } = context;
      if (mode === 'majority') return roundDurationMs;
      const leaders = iteration + 1 - firstLed(context);
      return leaders > 0 ? leaders * roundDurationMs : Math.ceil(roundDurationMs / 2);
    },
  },
}).createMachine({
  id: 'hare',
  description:
    "Agrees on one layer's set of proposals. The broker checks each message, and sends a tally of the valid ones. A non-validator runs this too, and signs nothing.",
  meta: { modes: ['supermajority', 'fast-supermajority', 'majority'], rules: PROCESS_RULES },
  // A replaced guard that always holds then throws, where it would loop for ever.
  options: { maxIterations: 100 },
  context: ({ input }) => ({
    ...input,
    iteration: firstLed(input) - 1,
    lock: undefined,
    signed: {},
    floor: undefined,
    expected: HareSet.EMPTY,
    tally: EMPTY_TALLY,
    decision: undefined,
  }),
  on: {
    'tally.changed': [
      { guard: and([FAST, 'nowLacksSet']), actions: ['count', 'pullSet'] },
      { actions: 'count' },
    ],
    'certificate.verified': { target: '.decided', actions: 'decide' },
  },
  initial: 'loading',
  states: {
    loading: {
      description: 'The broker replays the journal and the early messages.',
      on: {
        'inbox.opened': [
          { guard: 'hasJournaledStatus', target: 'voting.status', actions: ['count', 'resume'] },
          { guard: and([FAST, 'hasJournaledNotify']), target: 'voting.notify', actions: ['count', 'resume'] },
          { target: 'waiting', actions: ['count', 'resume'] },
        ],
      },
    },
    waiting: {
      description: 'Proposals are being made and judged.',
      always: DECIDE,
      on: { 'proposals.judged': { guard: SUPERMAJORITY, target: 'voting' } },
      initial: 'early',
      states: {
        early: { description: 'The layer has not begun.', on: { 'layer.begun': 'collecting' } },
        collecting: {
          description: 'Late proposals have until the timer.',
          always: [
            { guard: and([FAST, 'holdsFastCertificate']), target: '#hare.voting' },
            { guard: and([MAJORITY, or(['hasPreRoundQuorum', 'isBehind'])]), target: '#hare.voting' },
          ],
          after: { wakeup: '#hare.voting' },
        },
      },
    },
    voting: {
      description: 'Iterations follow each other without limit: a node never gives up or decides alone.',
      always: [
        DECIDE,
        {
          guard: and([FAST, 'holdsFastCertificate', hasSignedNo('status'), hasSignedNo('notify')]),
          target: '.notify',
          actions: ['signFastNotify', 'expectCertified', CANDIDATE],
        },
        { guard: 'isBehind', target: '.status', actions: 'jumpToTop' },
      ],
      initial: 'preRound',
      states: {
        preRound: {
          description: 'Each validator lists the values that it accepted.',
          initial: 'listing',
          states: {
            listing: {
              description: 'This node lists its own.',
              always: [
                { guard: hasNotSigned('preRound'), target: 'gathering', actions: 'signPreRound' },
                { target: 'gathering' },
              ],
            },
            gathering: {
              description: 'It waits for a quorum of pre-rounds.',
              always: [
                { guard: and([FAST, 'hasPreRoundQuorum']), target: 'matching' },
                {
                  guard: and([SUPERMAJORITY, not(FAST), 'hasPreRoundQuorum', not('isBehind')]),
                  ...NEXT_ITERATION,
                },
                { guard: and([MAJORITY, 'hasPreRoundQuorum']), target: 'settling' },
              ],
            },
            matching: {
              description:
                'The fast path: a quorum of pre-rounds for one set is the certificate of iteration 0, which needs no leader.',
              always: { guard: and(['inputsAreSplit', not('isBehind')]), ...NEXT_ITERATION },
              after: { roundTimeout: NEXT_ITERATION },
            },
            settling: {
              description: 'Every honest pre-round arrives within one more round.',
              after: { roundTimeout: NEXT_ITERATION },
            },
          },
        },
        status: {
          description:
            'Each validator reports its lock. Only a quorum ends this round, so it brings the nodes together.',
          initial: 'reporting',
          states: {
            reporting: {
              description:
                'This node locks on the newest commit certificate that it holds of an earlier iteration.',
              always: [
                RAISE_LOCK,
                { guard: hasNotSigned('status'), target: 'gathering', actions: 'signStatus' },
                { target: 'gathering' },
              ],
            },
            gathering: {
              description: 'It waits for a quorum of statuses.',
              always: [
                { guard: 'lacksFloor', actions: ['fixFloor', CANDIDATE] },
                { guard: and([SUPERMAJORITY, 'hasStatusQuorum']), target: '#hare.voting.proposal' },
                { guard: and([MAJORITY, 'hasStatusQuorum']), target: 'settling' },
              ],
            },
            settling: {
              description: 'Every honest status arrives within one more round.',
              after: { roundTimeout: '#hare.voting.proposal' },
            },
          },
        },
        proposal: {
          description:
            'The leader shows a quorum of statuses. If one has a lock, it must propose the set of a certificate at least as new. Each validator commits to its first propose.',
          always: [
            {
              guard: and([SUPERMAJORITY, 'holdsPropose', hasNotSigned('commit')]),
              target: 'commit',
              actions: 'signCommit',
            },
            { guard: and([SUPERMAJORITY, 'holdsPropose']), target: 'commit' },
          ],
          after: {
            roundTimeout: [
              { guard: SUPERMAJORITY, ...NEXT_ITERATION },
              {
                guard: and([MAJORITY, 'proposeKeepsFloor', hasNotSigned('commit')]),
                target: 'commit',
                actions: 'signCommit',
              },
              { target: 'commit' },
            ],
          },
          initial: 'listening',
          states: {
            listening: {
              description: 'This node does not lead, or its proof is not complete.',
              always: [
                RAISE_LOCK,
                {
                  guard: and(['canProveB', hasNotSigned('propose')]),
                  target: 'proposed',
                  actions: 'signProposeB',
                },
                {
                  guard: and(['canProveA', hasNotSigned('propose')]),
                  target: 'proposed',
                  actions: 'signProposeA',
                },
              ],
            },
            proposed: { description: 'This node leads, and has spoken.' },
          },
        },
        commit: {
          description: 'A quorum of commits for one set is a certificate.',
          always: [
            { guard: 'expectsAnotherSet', actions: ['expectProposed', CANDIDATE] },
            {
              guard: and([SUPERMAJORITY, 'holdsCertificate', hasNotSigned('notify')]),
              target: 'notify',
              actions: 'signNotify',
            },
            { guard: and([SUPERMAJORITY, 'holdsCertificate']), target: 'notify' },
          ],
          after: {
            roundTimeout: [
              { guard: SUPERMAJORITY, ...NEXT_ITERATION },
              {
                guard: and([MAJORITY, 'holdsCertificate', 'leaderSpokeOnce', hasNotSigned('notify')]),
                target: 'notify',
                actions: 'signNotify',
              },
              { target: 'notify' },
            ],
          },
        },
        notify: {
          description:
            'A notifier holds the certificate, so all its later statuses have a lock. If the set is decided, every later status quorum shows one.',
          always: DECIDE,
          after: { roundTimeout: NEXT_ITERATION },
        },
      },
    },
    decided: { type: 'final', description: 'The set has a decision certificate, and is final.' },
  },
  output: ({ context: { tally, decision } }) => {
    invariant(decision, 'a process ends with a decision');
    return { decision, isTallied: decision === tally.decision };
  },
});
