// The three machines of a run. Each delay is given as its deadline, so the timers show that none drifts.
import { expect, test } from 'vitest';
import { assign } from 'xstate';
import { coinMachine } from '../../machines/beacon/coin.ts';
import { proposalPhaseMachine } from '../../machines/beacon/proposal.ts';
import { votingMachine } from '../../machines/beacon/voting.ts';
import { after, checkMachine } from './harness.ts';

const delays = { deadline: ({ context }) => context.deadlineMs };

/** A message with each mix of faults, since the order of the checks matters. */
const withFaults = (faults, message = {}) =>
  faults.reduce((all, fault) => all.flatMap((one) => [one, { ...one, [fault]: true }]), [message]);
const readFaults = (faults) =>
  Object.fromEntries(faults.map((fault) => [fault, ({ params }) => params[fault] === true]));

function answer(does, verdict, refusal?) {
  does('reply', { verdict });
  if (refusal) does('countRefusal', refusal);
}

test('the proposal phase agrees with its model on every transition', () => {
  const faults = ['isSecond', 'isOfFormerProtocol', 'isForged', 'isIneligible'];
  const PHASES = ['early', 'proposing', 'grace', 'closed'];

  function judge({ phase }, message, does) {
    if (phase === 3) return answer(does, 'ignore');
    if (message.isSecond) return answer(does, 'ignore', 'ErrAlreadyProposed');
    if (message.isOfFormerProtocol) return answer(does, 'ignore');
    if (message.isForged) return answer(does, 'reject', 'ErrMalformedProposal');
    if (message.isIneligible) return answer(does, 'reject', 'ErrProposalDoesntPassThreshold');
    does(phase === 2 ? 'keepAsPotentiallyValid' : 'keepAsValid', message);
    answer(does, 'accept');
  }

  checkMachine({
    machine: proposalPhaseMachine.provide({ delays }),
    input: { proposalDurationMs: 20, gracePeriodDurationMs: 3 },
    steps: [
      ...withFaults(faults).map((message) => ({ type: 'proposal.received', message })),
      ...withFaults(['isVoter', 'isLucky'], { type: 'run.started', deadlineMs: 100, isVoter: false }),
      after('deadline'),
    ],
    guards: { ...readFaults(faults), mayPropose: ({ step }) => step.isLucky === true },
    model: { phase: 0 },
    next(model, step, does) {
      if (step.message) return judge(model, step.message, does);
      if (step.type === 'run.started' && model.phase > 0) return;
      if (step.isVoter && step.isLucky) does('propose');
      if (++model.phase === 3) does('freezeList');
    },
    check({ phase }, { snapshot, timers }) {
      expect(snapshot.value).toBe(PHASES[phase]);
      expect(timers.deadline).toBe([undefined, 120, 123, undefined][phase]);
    },
  });
});

test('the weak coin agrees with its model on every transition', () => {
  const faults = ['isBeaten', 'isOfFormerProtocol', 'isForged'];

  function judge({ coins }, ticket, does) {
    if (coins[ticket.round] !== undefined || ticket.isBeaten) return answer(does, 'ignore');
    if (ticket.isOfFormerProtocol) return answer(does, 'ignore');
    if (ticket.isForged) return answer(does, 'reject', 'ErrMalformedSignature');
    does('keep', ticket);
    answer(does, 'accept');
  }

  checkMachine({
    machine: coinMachine.provide({ delays, actions: { tellCoin() {} } }),
    steps: ({ coins }) => [
      ...[0, 1]
        .flatMap((round) => withFaults(faults, { round }))
        .map((message) => ({ type: 'ticket.received', message })),
      ...(coins.length < 2
        ? withFaults(['isVoter', 'leads'], {
            type: 'coin.tossed',
            deadlineMs: 50 + coins.length,
            isVoter: false,
          })
        : []),
      ...[0, 1].map((bit) => ({ ...after('deadline'), bit })),
    ],
    guards: {
      ...readFaults(faults),
      ownTicketLeads: ({ step }) => step.leads === true,
      winnerIsOdd: ({ step }) => step.bit === 1,
    },
    model: { coins: [], isInTheAir: false },
    next(model, step, does) {
      if (step.message) return judge(model, step.message, does);
      if (step.type === 'after') {
        model.coins.push(step.bit);
        does('tellCoin', step.bit);
      } else if (!model.isInTheAir && step.isVoter && step.leads) does('sendTicket');
      model.isInTheAir = step.type === 'coin.tossed';
    },
    check({ coins, isInTheAir }, { snapshot, timers }) {
      expect(snapshot.value).toBe(isInTheAir ? 'collecting' : 'idle');
      expect(snapshot.context).toMatchObject({ round: coins.length, coin: coins.at(-1) });
      expect(timers.deadline).toBe(isInTheAir ? 50 + coins.length : undefined);
    },
  });
});

// Of a total weight of 9, a margin of 3 decides and a turnout of 6 is too low. Id c is not in the node's list.
const ROUNDS = 3;
const FIRST_VOTE = { valid: ['a'], potentiallyValid: ['b'] };
const COUNTS = [
  { turnout: 9n, margins: { a: 3n, b: -3n, c: 3n } },
  { turnout: 7n, margins: { a: -1n, b: 1n, c: 1n } },
  { turnout: 6n, margins: { a: 2n, b: -2n, c: 0n } },
  { turnout: 9n, margins: { a: -9n, b: -3n, c: -9n } },
];
const VOTE_FAULTS = ['isSecond', 'isOfFormerProtocol', 'isForged'];
const VOTING_STEPS = [
  ...[{ kind: 'firstVote' }, { kind: 'followingVote', round: 1 }, { kind: 'followingVote', round: 2 }]
    .flatMap((vote) => withFaults(VOTE_FAULTS, vote))
    .map((message) => ({ type: 'vote.received', message })),
  { type: 'ticket.received' },
  ...[true, false].map((isVoter) => ({
    type: 'list.frozen',
    firstVote: FIRST_VOTE,
    deadlineMs: 1000,
    isVoter,
  })),
  ...COUNTS.map((_, count) => ({ ...after('deadline'), count })),
  ...[0, 1].map((coin) => ({ type: 'coin.landed', coin })),
];

/** When the votes of a round are counted. */
const tallyMs = (round) => 1000 + 300 + round * (20 + 1);

function judgeVote({ round, stage }, vote, does) {
  if (vote.round < round || (vote.round === round && stage === 'tossing')) return answer(does, 'ignore');
  if (vote.isSecond) return answer(does, 'ignore', 'ErrAlreadyVoted');
  if (vote.isOfFormerProtocol) return answer(does, 'ignore');
  if (vote.isForged) return answer(does, 'reject', 'ErrMalformedSignature');
  does('keep', vote);
  answer(does, 'accept');
}

function endRound(model, coin, does) {
  const { turnout, margins } = COUNTS[model.count];
  model.support = ['a', 'b', 'c'].filter((id) => {
    if (margins[id] >= 3n || margins[id] <= -3n) return margins[id] > 0n;
    return turnout <= 6n ? model.support.includes(id) : coin === 1 && id !== 'c';
  });
  model.coin = coin;
  model.stage = model.round === ROUNDS - 1 ? 'over' : 'listening';
  if (model.stage === 'over') return;
  model.round++;
  const bits = Uint8Array.of(Number(model.support.includes('a')) + 2 * Number(model.support.includes('b')));
  if (model.isVoter) does('sendVote', { kind: 'followingVote', round: model.round, bits });
}

function nextOfVoting(model, step, does) {
  if (step.message) judgeVote(model, step.message, does);
  else if (step.type === 'ticket.received') does('coin <- ticket.received');
  else if (step.firstVote && model.stage === 'waiting') {
    Object.assign(model, { stage: 'listening', isVoter: step.isVoter, support: ['a'] });
    if (step.isVoter) does('sendVote', { kind: 'firstVote', ...FIRST_VOTE });
  } else if (step.type === 'after') {
    Object.assign(model, { stage: 'tossing', count: step.count });
    does('coin <- coin.tossed', { deadlineMs: tallyMs(model.round) + 1, isVoter: model.isVoter });
  } else if (step.type === 'coin.landed' && model.stage === 'tossing') endRound(model, step.coin, does);
}

test('the voting rounds agree with their model on every transition', () => {
  let count = 0;
  checkMachine({
    machine: votingMachine.provide({ delays, actions: { tally: assign(() => COUNTS[count]) } }),
    input: {
      theta: { numerator: 1, denominator: 3 },
      totalWeight: 9n,
      roundsNumber: ROUNDS,
      firstVotingRoundDurationMs: 300,
      votingRoundDurationMs: 20,
      weakCoinRoundDurationMs: 1,
    },
    steps: VOTING_STEPS,
    guards: readFaults(VOTE_FAULTS),
    model: { stage: 'waiting', round: 0, support: [] },
    start: (_, does) => does('coin'),
    next(model, step, does) {
      count = step.count;
      nextOfVoting(model, step, does);
    },
    check({ stage, round, support, coin, count: counted }, { snapshot, timers }) {
      const state = {
        waiting: 'waiting',
        listening: round === 0 ? 'firstVoting' : 'voting',
        tossing: 'coin',
        over: support.length > 0 ? 'valued' : 'empty',
      };
      expect(snapshot.value).toBe(state[stage]);
      expect(snapshot.context).toMatchObject({ round, support, coin, ...COUNTS[counted] });
      expect(snapshot.output).toEqual(stage === 'over' ? { support } : undefined);
      expect(timers.deadline).toBe(stage === 'listening' ? tallyMs(round) : undefined);
    },
  });
});
