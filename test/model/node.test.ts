// The model is the rules of docs/architecture.md. It keeps only what has happened, and each rule is a
// function of that: it has no states or transitions of its own to compare with the machine's.
// A subsystem that is added later is only checked to start, and to halt the node when it fails.

import { expect, test } from 'vitest';
import { assign } from 'xstate';
import { isCurrent, statusOf } from '../../actors/node/health.ts';
import { oldQuorum } from '../../machines/node/halts.ts';
import { nodeMachine, ROUTES } from '../../machines/node/node.ts';
import { unknownUpgrade } from '../../src/chain/schedule.ts';
import { after, checkMachine, done, failed } from './harness.ts';

const HEARERS = {
  'layer.opened': ['proposals', 'assembler', 'hare', 'sync', 'lookout'],
  'layer.due': ['lookout'],
  'layer.begun': ['hare', 'proposals'],
  'layer.decided': ['assembler', 'sync', 'lookout'],
  'layer.committed': ['mempool', 'lookout'],
  'proposals.judged': ['hare'],
  'set.candidate': ['assembler'],
  'block.candidate': ['executor'],
  'block.decided': ['executor'],
  'certificate.verified': ['hare'],
  'peer.height': ['sync'],
  'peer.connected': ['sync', 'hare', 'lookout'],
  'peer.lost': ['sync', 'lookout'],
  'node.behind': ['mempool'],
  'node.synced': ['mempool'],
  'node.stopping': ['mempool'],
};
const RESULTS = ['proposals.judged', 'block.candidate', 'block.decided', 'certificate.verified'];

const { running } = nodeMachine.root.states;
const CHILDREN = running.invoke.map(({ id }) => id);
const otherRoutes = Object.entries(ROUTES).flatMap(([type, ids]) =>
  ids.filter((id) => !HEARERS[type]?.includes(id)).map((id) => `${id} <- ${type}`),
);
const otherEvents = running.ownEvents.filter((type) => type in ROUTES && !(type in HEARERS));

/** The chain as `layer` opens. Its parent's block time counts from that moment. */
const head = (layer, blockTimeMs, ownWeight = 1n) => ({
  opened: { layer, parent: `block ${layer - 1}`, totalWeight: 6n, ownWeight, emptyRun: 0 },
  headAgeMs: -blockTimeMs,
});

/** What has happened, by the step that makes it so. */
function record(past, step) {
  const opening = { wasDue: false, wasDecided: false, wasQuietTooLong: false };
  const facts = {
    join: () => ({ mustJoin: false }),
    load: () => ({ head: step.output, ...opening }),
    untilBegin: () => ({ wasDue: true }),
    stall: () => ({ wasQuietTooLong: true }),
    mempool: () => ({ wasStopped: true }),
    failed: () => ({ cause: step.error.message }),
    'xstate.error.actor.orders': () => ({ cause: step.error.message }),
    'node.halt': () => ({ cause: step.cause }),
    'certificate.outdated': () => ({ cause: oldQuorum(step.layer) }),
    'node.stopping': () => ({ wasStopped: !past.head }),
    'node.cleared': () => ({ wasCleared: true }),
    'node.behind': () => ({ holdsCertificates: true }),
    'node.caughtUp': () => ({ holdsCertificates: false }),
    'proposals.witnessed': () => ({ wasDue: true }),
    'layer.decided': () => ({ wasDecided: true }),
    'layer.committed': () => ({ head: step.next, ...opening }),
    'peer.connected': () => ({ peers: { ...past.peers, [step.peer]: 0 } }),
    'peer.height': () => step.peer in past.peers && { peers: { ...past.peers, [step.peer]: step.height } },
    'peer.lost': () => void delete past.peers[step.peer],
  };
  Object.assign(past, facts[step.type === 'failed' ? 'failed' : (step.name ?? step.type)]?.());
  const unknown = past.head?.unknownUpgrade;
  if (unknown && unknown.firstLayer <= layerOf(past)) past.cause ??= unknownUpgrade(unknown);
}

// The rules of "One layer".

const isRunning = (past) => !!past.head && !past.cause && !past.wasStopped;
const layerOf = (past) => past.head.opened.layer;
const isOpen = (past) => isRunning(past) && !past.wasDecided;
const isWithheld = (past) => isOpen(past) && past.wasDue && !past.wasCleared;
const hasBegun = (past) => isOpen(past) && past.wasDue && past.wasCleared;

function beginsAtMs(past) {
  const [commitTime, blockTime] = [0, -past.head.headAgeMs];
  return Math.max(0, layerOf(past) === 1 ? blockTime : Math.min(blockTime, commitTime) + past.durationMs);
}

// The rules of "Health".

const stallMs = (past) => Math.max(10 * past.durationMs, 10_000);
const isAlone = (past) => Object.keys(past.peers).length === 0 && 3n * past.head.opened.ownWeight <= 2n * 6n;
const layersClaimedAhead = (past) => Math.max(0, ...Object.values(past.peers)) - (layerOf(past) - 1);
const lags = (past) => past.head.headAgeMs >= stallMs(past) && layersClaimedAhead(past) >= 2;
const wantsTxs = (past) => isRunning(past) && !past.holdsCertificates && !isAlone(past);

function healthOf(past) {
  if (!isRunning(past)) return past.cause || past.wasStopped ? 'stalled' : 'syncing';
  const rows = {
    peerless: isAlone(past) && !past.holdsCertificates,
    stalled: past.wasQuietTooLong,
    syncing: past.holdsCertificates || lags(past),
    synced: true,
  };
  return Object.keys(rows).find((status) => rows[status]);
}

/** A subsystem hears of a rule when it becomes true. */
function next(past, step, does) {
  const before = structuredClone(past);
  record(past, step);
  if (!isRunning(past) && step.type !== 'layer.committed') return;
  if (!isRunning(before)) does('startModules');
  const became = (rule) => rule(past) && !rule(before);
  const tell = (type, fields) => {
    for (const id of HEARERS[type]) does(`${id} <- ${type}`, fields);
  };
  const isPassedOn = RESULTS.includes(step.type) || step.type === 'node.stopping' || 'peer' in step;
  if (isPassedOn || (step.type === 'set.candidate' && past.speculates)) tell(step.type);
  if (became((at) => at.wasDecided)) {
    if (past.lacksJournal && step.isTallied && isHeadNew(past)) does('restartJournal', layerOf(past));
    tell('layer.decided', step);
  }
  if (step.type === 'layer.committed') {
    // Subscribers hear of a layer after the mempool.
    tell('layer.committed');
    does('layer.committed');
  }
  if (became(isOpen)) tell('layer.opened', { opened: { layer: layerOf(past) } });
  if (became(isWithheld)) tell('layer.due');
  if (became(hasBegun)) tell('layer.begun');
  if (became((at) => at.holdsCertificates)) tell('node.behind');
  if (became(wantsTxs)) tell('node.synced');
}

function check(past, { snapshot, timers }) {
  const health = healthOf(past);
  expect([statusOf(snapshot), snapshot.context.cause]).toEqual([health, past.cause]);
  expect(snapshot.status).toBe(past.cause || past.wasStopped ? 'done' : 'active');
  if (snapshot.status === 'active') expect('join' in snapshot.children).toBe(!!past.mustJoin);
  if (!isRunning(past)) return expect([timers, isCurrent(snapshot)]).toEqual([{}, false]);
  const untilGenesisMs = layerOf(past) === 1 ? beginsAtMs(past) : 0;
  expect(timers).toEqual({
    ...(isOpen(past) && !past.wasDue && { untilBegin: beginsAtMs(past) }),
    ...(!past.wasQuietTooLong && { stall: untilGenesisMs + stallMs(past) }),
  });
  const isLevel = health === 'stalled' && !past.holdsCertificates && layersClaimedAhead(past) < 1;
  expect(isCurrent(snapshot)).toBe(health === 'synced' || isLevel);
  expect(Object.keys(snapshot.children)).toEqual(CHILDREN);
}

const isHeadNew = (past) => layerOf(past) > 9;
const events = (...types) => types.map((type) => ({ type }));

function peerSteps({ peers }, peer, ...heights) {
  const count = Object.keys(peers).length;
  return [
    peer in peers
      ? { type: 'peer.lost', peer, peers: count - 1 }
      : { type: 'peer.connected', peer, peers: count + 1 },
    ...heights.map((height) => ({ type: 'peer.height', peer, height })),
  ];
}

const pacingSteps = (past) => [
  ...events(
    ...RESULTS,
    ...otherEvents,
    'set.candidate',
    'proposals.witnessed',
    'node.cleared',
    'node.stopping',
  ),
  { type: 'layer.decided', decision: { layer: layerOf(past) }, isTallied: true },
  { type: 'node.halt', cause: 'a fork' },
  ...(past.wasDue ? [] : [{ type: 'certificate.outdated', layer: 9 }]),
  ...(past.head ? [{ type: 'xstate.error.actor.orders', error: new Error("a module's actor broke") }] : []),
  after('untilBegin'),
  ...(past.wasDue ? [] : [done('mempool'), ...CHILDREN.map((id) => failed(id, new Error(`${id} broke`)))]),
];

const healthSteps = (peerStepsOf) => (past) => [
  ...events('node.behind', 'node.caughtUp'),
  ...peerStepsOf(past),
  after('stall'),
];

/** A node that loads the first head, and may commit any of the others next. */
function variant(settings, [first, ...later], stepsOf) {
  const steps = (past) => {
    if (past.mustJoin) return [done('join'), failed('join'), { type: 'node.stopping' }];
    if (!past.head)
      return [done('load', first), failed('load', new Error('bad disk')), { type: 'node.stopping' }];
    const canCommit = past.wasDecided && layerOf(past) === first.opened.layer;
    return [
      ...stepsOf(past),
      { type: 'layer.decided', decision: { layer: layerOf(past) }, isTallied: false },
      ...(canCommit ? later.map((next) => ({ type: 'layer.committed', next })) : []),
    ];
  };
  const params = { mode: 'supermajority', layerDurationMs: settings.durationMs };
  const join = settings.mustJoin && { snapshot: 0, percent: 0 };
  return {
    input: { params, speculate: !!settings.speculates, join },
    model: { peers: {}, ...settings },
    steps,
  };
}

test('the node paces its layers, judges its health and relays its events by the rules', () => {
  const readHead = assign(({ event }) => event.output ?? event.next);
  checkMachine({
    machine: nodeMachine.provide({ actions: { readHead } }),
    variants: [
      // Before genesis. The next block is stamped in the future, or a little ago.
      variant(
        { durationMs: 500, speculates: true },
        [head(1, 7000), head(2, 900), head(2, -200)],
        pacingSteps,
      ),
      // A start from a snapshot, after which the journal counts as missing.
      variant(
        { durationMs: 2000, lacksJournal: true, mustJoin: true },
        [head(9, -9000), head(10, -9000)],
        pacingSteps,
      ),
      // An upgrade that this build does not know.
      variant(
        { durationMs: 500 },
        [9, 10].map((layer) => ({ ...head(layer, 0), unknownUpgrade: { name: 'x', firstLayer: 10 } })),
        () => [],
      ),
      // A quorum alone, until its weight changes.
      variant(
        { durationMs: 2000 },
        [head(9, -19_999, 5n), head(10, -20_000, 4n)],
        healthSteps((past) => peerSteps(past, 'a', 10)),
      ),
      // A long stop, and two peers whose claims differ.
      variant(
        { durationMs: 500 },
        [head(9, -10_000), head(10, -9999)],
        healthSteps((past) => [...peerSteps(past, 'a', 10), ...peerSteps(past, 'b', 9)]),
      ),
    ],
    guards: { lacksJournal: ({ model }) => !!model.lacksJournal, isHeadNew: ({ model }) => isHeadNew(model) },
    unchecked: ['join', 'load', ...CHILDREN, ...otherRoutes],
    next,
    check,
  });
});
