// The model is Hare's table of rows, tried in order, over a four-field summary of the messages held.
import { expect, test } from 'vitest';
import { hareMachine } from '../../machines/hare.ts';
import { HareSet, proposalValue } from '../../src/hare/set.ts';
import { after, checkMachine } from './harness.ts';

const ROUND_MS = 500;
const WAKEUP_MS = 300;
const LAST_ITERATION = 2;
/** The least weight that is a quorum of 6. */
const QUORUM = { supermajority: 5n, majority: 4n };

const SETS = Object.fromEntries(
  ['', 'a', 'b', 'ab'].map((name) => [name, HareSet.of([...name].map((c) => proposalValue(c.repeat(64))))]),
);
const DECISION = { layer: 1, parent: 'p', iteration: 0, set: SETS.a, votes: [] };
const NEW_ITERATION = { proposes: [], canProve: false, isCertified: false };

/** A quorum of pre-rounds derives {a}. Those that fall short of it by one derive nothing. */
const tallyOf = (mode, { hasPreRounds, top, proposes, canProve, isCertified, isDecided }) => ({
  preRounds: [
    hasPreRounds ? { weight: QUORUM[mode], set: SETS.a } : { weight: QUORUM[mode] - 1n, set: SETS[''] },
  ],
  top,
  provable: canProve ? SETS.a : undefined,
  proposes: proposes.map(({ set, proof }) => ({ set: SETS[set], isLocked: proof === 'B' })),
  certified: isCertified ? SETS.a.id : undefined,
  decision: isDecided ? DECISION : undefined,
});

/** What one more message can change. Iteration 0 gets every kind of propose, to keep the graph small. */
function news({ held, floor, i }) {
  const { top, proposes } = held;
  const isRich = floor === 'a' && top === 0;
  const firsts = isRich
    ? [
        ['a', 'A'],
        ['ab', 'A'],
        ['b', 'A'],
        ['b', 'B'],
      ]
    : [['a', 'A']];
  const ofTop = [
    ...(proposes.length === 0
      ? firsts.map(([set, proof]) => ({ proposes: [{ set, proof }], canProve: false }))
      : []),
    proposes.length === 0 && !held.canProve && { canProve: true },
    proposes.length === 1 && isRich && { proposes: [...proposes, { set: '', proof: 'A' }] },
    !held.isCertified && (isRich || proposes.length > 0) && { isCertified: true },
  ];
  return [
    { isDecided: true },
    !held.hasPreRounds && i < 1 && { hasPreRounds: true },
    ...[top + 1, top + 2].map((to) => to <= LAST_ITERATION && { top: to, ...NEW_ITERATION }),
    ...(top === 0 || (top === 1 && floor === 'a') ? ofTop : []),
  ].filter(Boolean);
}

function steps(model) {
  const { mode, held, state, i } = model;
  const telling = (type, change, more = {}) => {
    const now = { ...held, ...change };
    return { type, held: now, tally: tallyOf(mode, now), ...more };
  };
  const certificate = { type: 'certificate.verified', decision: DECISION };
  if (state === 'loading') {
    return [
      certificate,
      ...[-1, 0, 1].map((resumeAt) =>
        telling('inbox.opened', { top: Math.max(-1, resumeAt - 1) }, { resumeAt }),
      ),
      telling('inbox.opened', { isDecided: true }, { resumeAt: -1 }),
    ];
  }
  return [
    certificate,
    { type: 'layer.begun' },
    { type: 'proposals.judged' },
    after('wakeup'),
    ...(i < LAST_ITERATION ? [after('round')] : []),
    ...news(model).map((change) => telling('tally.changed', change)),
  ];
}

/** The protocol's moves, on one model. */
function movesOf(model, does) {
  const sign = (type, more = {}) => does('sign', { type, iteration: model.i, ...more });
  const enter = (state) => Object.assign(model, { state, isSettling: false, hasProposed: false });
  const expectSet = (set) => {
    model.expected = set;
    does('announce', { type: 'set.candidate', set: { id: SETS[set].id } });
  };
  return {
    sign,
    enter,
    expectSet,
    start() {
      enter('preRound');
      does('signInput');
    },
    status(i) {
      enter('status').i = i;
      sign('status');
      if (model.floor !== undefined) return;
      model.floor = model.held.hasPreRounds ? 'a' : '';
      expectSet(model.floor);
    },
    commit: () => sign('commit', { setId: SETS[model.held.proposes[0].set].id }),
  };
}

/** Takes the first row that needs no event, if there is one. */
function takeRow(model, go) {
  const { state, held, i } = model;
  const isS = model.mode === 'supermajority';
  const [propose] = held.proposes;
  const hasQuorum = (state === 'preRound' && held.hasPreRounds) || (state === 'status' && held.top === i);
  if (state === 'decided') return false;
  if (held.isDecided || model.hasCertificate) go.enter('decided');
  else if (state === 'waiting') return false;
  else if (held.top > i) go.status(held.top);
  else if (hasQuorum && isS) settle(model, go);
  else if (hasQuorum && !model.isSettling) model.isSettling = true;
  else if (state === 'proposal' && held.canProve && !model.hasProposed) {
    go.sign('propose');
    model.hasProposed = true;
  } else if (state === 'proposal' && isS && propose) {
    go.commit();
    go.enter('commit');
  } else if (state === 'commit' && propose && propose.set !== model.expected) go.expectSet(propose.set);
  else if (state === 'commit' && isS && held.isCertified) {
    go.sign('notify');
    go.enter('notify');
  } else return false;
  return true;
}

function settle(model, go) {
  if (model.state === 'preRound') go.status(0);
  else go.enter('proposal');
}

function onRoundTimer(model, go) {
  const { state, held, floor } = model;
  const [propose] = held.proposes;
  if (model.isSettling) settle(model, go);
  else if (state === 'notify' || model.mode === 'supermajority') go.status(model.i + 1);
  else if (state === 'proposal') {
    if (propose && (propose.proof === 'B' || propose.set.includes(floor))) go.commit();
    go.enter('commit');
  } else {
    if (held.isCertified && held.proposes.length < 2) go.sign('notify');
    go.enter('notify');
  }
}

function next(model, step, does) {
  const go = movesOf(model, does);
  const isWaiting = model.state === 'waiting';
  model.held = step.held ?? model.held;
  if (step.decision) model.hasCertificate = true;
  if (step.resumeAt >= 0) go.status(step.resumeAt);
  else if (step.type === 'inbox.opened') go.enter('waiting');
  if (step.type === 'layer.begun' && isWaiting) model.hasBegun = true;
  if (step.name === 'wakeup') go.start();
  if (step.type === 'proposals.judged' && isWaiting && model.mode === 'supermajority') go.start();
  if (step.name === 'round') onRoundTimer(model, go);
  while (takeRow(model, go));
  if (model.state !== 'waiting') model.hasBegun = false;
}

function check({ mode, state, i, held, hasBegun, isSettling }, { snapshot, timers }, wakeupMs) {
  const isVoting = !['loading', 'waiting', 'decided'].includes(state);
  expect(snapshot.matches(isVoting ? { voting: state } : state), state).toBe(true);
  expect(snapshot.context.iteration).toBe(i);
  const isTimed = isSettling || ['proposal', 'commit', 'notify'].includes(state);
  expect(timers).toEqual({
    ...(hasBegun && { wakeup: wakeupMs }),
    ...(isTimed && { round: mode === 'majority' ? ROUND_MS : (i + 1) * ROUND_MS }),
  });
  if (state === 'decided') expect(snapshot.output).toEqual({ decision: DECISION, isTallied: held.isDecided });
}

const variant = (mode, emptyRun, wakeupMs) => ({
  input: { mode, totalWeight: 6n, layer: 1, emptyRun, wakeupDeltaMs: WAKEUP_MS, roundDurationMs: ROUND_MS },
  model: {
    mode,
    state: 'loading',
    i: -1,
    hasBegun: false,
    held: { hasPreRounds: false, top: -1, ...NEW_ITERATION, isDecided: false },
  },
  check: (model, seen) => check(model, seen, wakeupMs),
});

test('the Hare process agrees with its model in both modes', () => {
  checkMachine({
    machine: hareMachine,
    steps,
    next,
    // The wait for proposals doubles with each empty set, four times at most.
    variants: [variant('supermajority', 1, 2 * WAKEUP_MS), variant('majority', 9, 16 * WAKEUP_MS)],
  });
});
