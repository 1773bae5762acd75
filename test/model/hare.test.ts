// The model is the numbered rules of docs/hare.md, each as "when this holds, do that". It knows rounds, but not the
// machine's states, and it remembers every slot that it has signed.
import { expect, test } from 'vitest';
import { hareMachine } from '../../machines/hare/hare.ts';
import { HareSet, proposalValue } from '../../src/hare/set.ts';
import { after, checkMachine } from './harness.ts';

const ROUND_MS = 500;
const WAKEUP_MS = 300;
const LAST_ITERATION = 2;
/** The least weight that is a quorum of 6. */
const QUORUM = { supermajority: 5n, fast: 5n, majority: 4n };

const SETS = Object.fromEntries(
  ['', 'a', 'b', 'ab'].map((name) => [name, HareSet.of([...name].map((c) => proposalValue(c.repeat(64))))]),
);
const DECISION = { layer: 1, parent: 'p', iteration: 0, set: SETS.a, votes: [] };
const SERVED = { ...DECISION, iteration: 1 };
/** The set that each iteration certifies, if it does. */
const CERTIFIED = ['b', 'a'];
const NOTHING = { hasPreRounds: false, top: -1, certified: [], proposes: [], leads: false, isDecided: false };

const certificateOf = (iteration) => ({ iteration, set: SETS[CERTIFIED[iteration]] });

/**
 * A quorum of pre-rounds derives {a}. Those that fall short of it by one derive nothing.
 * On the fast path the quorum differs, but the last validator could complete one for {a} until `isSplit`.
 */
function preRoundsOf(mode, { hasPreRounds, isSplit }) {
  if (!hasPreRounds) return [{ weight: QUORUM[mode] - 1n, set: SETS[''] }];
  if (mode !== 'fast') return [{ weight: QUORUM[mode], set: SETS.a }];
  return [
    { weight: 4n, set: SETS.a },
    { weight: isSplit ? 2n : 1n, set: SETS[''] },
  ];
}

const tallyOf = (mode, { top, certified, proposes, leads, isDecided, hasPreRounds, isSplit, lacksSet }) => ({
  preRounds: preRoundsOf(mode, { hasPreRounds, isSplit }),
  lacksSet,
  certificates: certified.map(certificateOf),
  top,
  statuses: { iteration: top },
  proposes: proposes.map(([set, proof]) => ({ set: SETS[set], hasProofB: proof === 'B' })),
  leading: leads ? { statuses: 'received', preRounds: hasPreRounds ? 'pre-rounds' : undefined } : undefined,
  decision: isDecided ? DECISION : undefined,
});

/** What one more message can change. Without the fast path, iteration 0 gets every kind of propose. */
function news({ mode, held, floor, i, isRestarted }) {
  if (mode === 'fast') return fastNews(held, i);
  const { top, proposes, certified } = held;
  const isRich = floor === 'a' && top === 0 && !isRestarted;
  const firsts = isRich ? ['aA', 'bA', 'bB', ['ab', 'A']].map((pair) => [...pair]) : [['b', 'B']];
  const ofTop = [
    ...(proposes.length === 0 ? firsts.map((first) => ({ proposes: [first], leads: false })) : []),
    proposes.length === 0 && !held.leads && { leads: true },
    proposes.length === 1 && isRich && { proposes: [...proposes, ['', 'A']] },
    ...[0, top].map((of) => certified.every((k) => k < of) && { certified: [...certified, of] }),
  ];
  return [
    { isDecided: true },
    !held.hasPreRounds && i < 1 && { hasPreRounds: true },
    ...[top + 1, top + 2].map((to) => to <= LAST_ITERATION && { top: to, proposes: [], leads: false }),
    ...(i >= 0 && (top === 0 || (top === 1 && floor === 'a' && !isRestarted)) ? ofTop : []),
  ].filter(Boolean);
}

/** The certificate of iteration 0 can come at any time, since a status may bring it. */
function fastNews({ top, proposes, certified, leads, hasPreRounds, isSplit, lacksSet }, i) {
  const isLed = top === 1 && i === 1 && !isSplit;
  return [
    { isDecided: true },
    !lacksSet && top === 0 && !hasPreRounds && { lacksSet: true },
    !hasPreRounds && i === 0 && { hasPreRounds: true },
    hasPreRounds && !isSplit && i === 0 && { isSplit: true },
    certified.length === 0 && { certified: [0] },
    ...[top + 1, top + 2].map((to) => to <= LAST_ITERATION && { top: to, proposes: [], leads: false }),
    isLed && proposes.length === 0 && !leads && { leads: true },
    isLed && proposes.length === 0 && { proposes: [['a', 'A']], leads: false },
    isLed && !certified.includes(1) && { certified: [...certified, 1] },
  ].filter((change) => change && (!lacksSet || change.isDecided || change.hasPreRounds));
}

/** Each is what the node signed, and the certificates that the journal keeps with it. */
const FAST_JOURNALS = [
  [{}, []],
  [{ preRound: 0 }, []],
  [{ preRound: 0, notify: 0 }, [0]],
  [{ preRound: 0, status: 1 }, []],
  [{ preRound: 0, notify: 0, status: 1 }, [0]],
];

const JOURNALS = [
  {},
  { preRound: 0 },
  { preRound: 0, status: 0, propose: 0, commit: 0, notify: 0 },
  { preRound: 0, status: 2 },
];

function steps(model) {
  const { mode, held, round, i } = model;
  const telling = (type, change, more = {}) => {
    const now = { ...held, ...change };
    return { type, held: now, tally: tallyOf(mode, now), ...more };
  };
  const served = { type: 'certificate.verified', decision: SERVED };
  if (round === 'loading' && mode === 'fast')
    return FAST_JOURNALS.map(([signed, certified]) =>
      telling('inbox.opened', { top: 0, certified }, { signed }),
    );
  if (round === 'loading') {
    return [
      served,
      ...JOURNALS.map((signed) =>
        telling(
          'inbox.opened',
          { top: (signed.status ?? 0) - 1, hasPreRounds: 'preRound' in signed },
          { signed },
        ),
      ),
      telling('inbox.opened', { isDecided: true }, { signed: {} }),
    ];
  }
  return [
    served,
    { type: 'layer.begun' },
    { type: 'proposals.judged' },
    after('wakeup'),
    ...(i < LAST_ITERATION ? [after('roundTimeout')] : []),
    ...news(model).map((change) => telling('tally.changed', change)),
  ];
}

function next(m, step, does) {
  // H20
  if (step.held?.lacksSet && !m.held.lacksSet) does('pullSet');
  m.held = step.held ?? m.held;
  const { held } = m;
  const isMajority = m.mode === 'majority';
  const isFast = m.mode === 'fast';
  const [propose] = held.proposes;
  const isIn = (round) => m.round === round;
  const enter = (round, timer) => Object.assign(m, { round, timer });
  const expectSet = (set) => {
    m.expected = set;
    does('announce', { type: 'set.candidate', set: { id: SETS[set].id } });
  };
  // H3
  const lock = () => held.certified.findLast((iteration) => iteration < m.i) ?? -1;
  // H13
  const sign = (type, content) => {
    const iteration = Math.max(0, m.i);
    if (m.slots.includes(`${type} ${iteration}`)) return;
    m.slots.push(`${type} ${iteration}`);
    if (content) does('sign', { type, iteration, ...content });
    else does('signInput');
  };
  // H2
  const start = () => {
    enter('preRound');
    sign('preRound');
  };
  // H4, and the floor of H2
  const beginIteration = (i) => {
    enter('status').i = i;
    m.slots = m.slots.filter((slot) => slot.endsWith(i));
    const statuses = i > (isFast ? 1 : 0) ? { iteration: held.top } : undefined;
    const certificate = lock() < 0 ? undefined : certificateOf(lock());
    sign('status', { lock: lock() + 1, certificate, statuses });
    if (m.floor !== undefined) return;
    m.floor = held.hasPreRounds ? 'a' : '';
    expectSet(m.floor);
  };
  // H8
  const commit = (mayVote) => {
    if (mayVote) sign('commit', { setId: SETS[propose[0]].id });
    enter('commit', 'roundTimeout');
  };
  // H9
  const notify = (mayVote) => {
    if (mayVote) sign('notify', { setId: SETS[CERTIFIED[m.i]].id, certificate: certificateOf(m.i) });
    enter('notify', 'roundTimeout');
  };
  const leaveRound = () => (isIn('preRound') ? beginIteration(0) : enter('proposal', 'roundTimeout'));

  // H13
  if (step.signed) {
    m.slots = Object.entries(step.signed).map((slot) => slot.join(' '));
    m.isRestarted = 'status' in step.signed;
    if (m.isRestarted) beginIteration(step.signed.status);
    else if ('notify' in step.signed) enter('notify', 'roundTimeout');
    else enter('waiting');
  }
  // H10
  if (step.decision || held.isDecided) return void enter('decided');
  // H1
  if (isIn('waiting') && step.type === 'layer.begun') m.timer = 'wakeup';
  const othersVote = m.timer === 'wakeup' && (held.hasPreRounds || held.top >= 0);
  if (
    isIn('waiting') &&
    (step.name === 'wakeup' || (isMajority ? othersVote : step.type === 'proposals.judged'))
  )
    start();
  if (isIn('waiting') && isFast && m.timer === 'wakeup' && held.certified.includes(0)) start();
  if (isIn('waiting')) return;
  // H18: a node in the pre-round has signed no status.
  if (isFast && isIn('preRound') && held.certified.includes(0)) {
    notify(true);
    expectSet(CERTIFIED[0]);
  }
  // H11
  if (step.name === 'roundTimeout') {
    if (!isMajority || isIn('notify')) beginIteration(m.i + 1);
    else if (isIn('proposal')) commit(propose && (propose[1] === 'B' || propose[0].includes(m.floor)));
    else if (isIn('commit'))
      notify(held.certified.includes(m.i) && held.proposes.every(([set]) => set === CERTIFIED[m.i]));
    else leaveRound();
  }
  // H12
  if (held.top > m.i) beginIteration(held.top);
  // H19
  if (isFast && isIn('preRound') && held.hasPreRounds) {
    if (held.isSplit) beginIteration(1);
    else m.timer = 'roundTimeout';
  }
  // H2 and H4: a quorum ends the round, or in majority mode starts its timer.
  for (const round of isFast ? ['status'] : ['preRound', 'status']) {
    if (!isIn(round) || !(round === 'preRound' ? held.hasPreRounds : held.top === m.i)) continue;
    if (isMajority) m.timer = 'roundTimeout';
    else leaveRound();
  }
  // H5
  if (isIn('proposal') && held.leads) {
    const certificate = lock() < 0 ? undefined : certificateOf(lock());
    if (certificate) sign('propose', { setId: certificate.set.id, statuses: 'received', certificate });
    else if (held.hasPreRounds)
      sign('propose', { setId: SETS.a.id, statuses: 'received', preRounds: 'pre-rounds' });
  }
  if (isIn('proposal') && propose && !isMajority) commit(true);
  // H17
  if (isIn('commit') && propose && propose[0] !== m.expected) expectSet(propose[0]);
  if (isIn('commit') && held.certified.includes(m.i) && !isMajority) notify(true);
}

function check({ mode, round, i, held, timer }, { snapshot, timers }, wakeupMs) {
  const isVoting = !['loading', 'waiting', 'decided'].includes(round);
  expect(snapshot.matches(isVoting ? { voting: round } : round), round).toBe(true);
  expect(snapshot.context.iteration).toBe(i);
  const lengths = {
    wakeup: wakeupMs,
    roundTimeout: { majority: 1, supermajority: i + 1, fast: i || 0.5 }[mode] * ROUND_MS,
  };
  expect(timers).toEqual(timer ? { [timer]: lengths[timer] } : {});
  if (round === 'decided')
    expect(snapshot.output).toEqual({
      decision: held.isDecided ? DECISION : SERVED,
      isTallied: held.isDecided,
    });
}

const variant = (mode, emptyRun, wakeupMs) => ({
  input: {
    mode: mode === 'fast' ? 'supermajority' : mode,
    hasFastPath: mode === 'fast',
    totalWeight: 6n,
    layer: 1,
    emptyRun,
    wakeupDeltaMs: WAKEUP_MS,
    roundDurationMs: ROUND_MS,
  },
  model: { mode, round: 'loading', i: mode === 'fast' ? 0 : -1, slots: [], held: NOTHING },
  check: (model, seen) => check(model, seen, wakeupMs),
});

test('the Hare process follows the numbered rules in both modes, and on the fast path', () => {
  checkMachine({
    machine: hareMachine,
    steps,
    next,
    // What was signed in earlier iterations can never matter again.
    context: ({ signed, ...rest }) => ({
      ...rest,
      signed: Object.keys(signed).filter((type) => signed[type] >= rest.iteration),
    }),
    // The wait for proposals doubles with each empty set, four times at most.
    variants: [
      variant('supermajority', 1, 2 * WAKEUP_MS),
      variant('majority', 9, 16 * WAKEUP_MS),
      variant('fast', 0, WAKEUP_MS),
    ],
  });
});
