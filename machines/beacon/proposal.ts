import { assign, not, setup } from 'xstate';
import type { Message } from '../../src/beacon/message.ts';
import type { Listing } from '../../src/beacon/votes.ts';
import type { BeaconParams } from '../../src/chain/params.ts';
import { reply } from '../events.ts';
import { effect, question } from '../placeholders.ts';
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
import { PROPOSAL_RULES } from './rules.ts';

type Proposal = Message<'proposal'>;
type Input = Pick<BeaconParams, 'proposalDurationMs' | 'gracePeriodDurationMs'>;

export type ProposalPhaseEvent =
  Received<'proposal.received', 'proposal'> | ({ type: 'run.started' } & Timed & Role);

const verdicts = (keep: 'keepAsValid' | 'keepAsPotentiallyValid') =>
  [
    { guard: on('isSecond'), actions: refuse('ignore', 'ErrAlreadyProposed') },
    ...checkSeal('ErrMalformedProposal'),
    { guard: on('isIneligible'), actions: refuse('reject', 'ErrProposalDoesntPassThreshold') },
    { actions: [on(keep), reply('accept', 'new')] },
  ] as const;

export type ListFrozen = { type: 'list.frozen'; firstVote: Listing } & Timed;

export const proposalPhaseMachine = setup({
  types: { input: {} as Input, context: {} as Input & Timed, events: {} as ProposalPhaseEvent },
  guards: {
    isVoter: ({ event }) => event.type === 'run.started' && event.isVoter,
    mayPropose: question(),
    isSecond: question<Proposal>(),
    isOfFormerProtocol: question<Proposal>(),
    isForged: question<Proposal>(),
    isIneligible: question<Proposal>(),
  },
  actions: {
    ...verdictActions,
    start: assign(({ event }) => (event.type === 'run.started' ? { deadlineMs: event.deadlineMs } : {})),
    allow: assign({
      deadlineMs: ({ context }, duration: keyof Input) => context.deadlineMs + context[duration],
    }),
    keepAsValid: effect<Proposal>(),
    keepAsPotentiallyValid: effect<Proposal>(),
    propose: effect(),
    /** Sends the parent ListFrozen. */
    freezeList: effect(),
  },
  delays,
}).createMachine({
  id: 'beaconProposal',
  meta: { rules: PROPOSAL_RULES },
  description: "Collects the validators' VRF outputs, and sorts them by when they arrived.",
  context: ({ input }) => ({ ...input, deadlineMs: 0 }),
  initial: 'early',
  states: {
    early: {
      description: "The run has not started here. A faster peer's proposal is valid all the same.",
      on: {
        'proposal.received': verdicts('keepAsValid'),
        'run.started': [
          { guard: not('isVoter'), target: 'proposing', actions: 'start' },
          { guard: 'mayPropose', target: 'proposing', actions: ['start', 'propose'] },
          { target: 'proposing', actions: 'start' },
        ],
      },
    },
    proposing: {
      description: 'A proposal that arrives now is valid: this node will vote for it.',
      entry: { type: 'allow', params: 'proposalDurationMs' },
      on: { 'proposal.received': verdicts('keepAsValid') },
      after: { deadline: 'grace' },
    },
    grace: {
      description: 'A proposal that arrives now may be valid elsewhere, so it is listed without support.',
      entry: { type: 'allow', params: 'gracePeriodDurationMs' },
      on: { 'proposal.received': verdicts('keepAsPotentiallyValid') },
      after: { deadline: { target: 'closed', actions: 'freezeList' } },
    },
    closed: {
      description: 'The list is frozen. A late proposal is valid at no honest node.',
      on: { 'proposal.received': { actions: reply('ignore', 'untimely') } },
    },
  },
});
