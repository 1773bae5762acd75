// The model covers life, pacing, health, and the routes that consensus depends on.
// A subsystem that is added later is only checked to start, and to halt the node when it fails.
import { expect, test } from 'vitest';
import { assign } from 'xstate';
import { nodeMachine, ROUTES } from '../../machines/node.ts';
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
const PASSED_ON = [
  'proposals.judged',
  'block.candidate',
  'block.decided',
  'certificate.verified',
  'peer.height',
];

const { running } = nodeMachine.root.states;
const CHILDREN = running.invoke.map(({ id }) => id);
const otherRoutes = Object.entries(ROUTES).flatMap(([type, ids]) =>
  ids.filter((id) => !HEARERS[type]?.includes(id)).map((id) => `${id} <- ${type}`),
);
const otherNotices = running.ownEvents.filter((type) => type in ROUTES && !(type in HEARERS));

/** Times are relative to `now`, the moment at which the layer opens. */
const head = (layer, blockTimeMs, ownWeight = 1n) => ({
  opened: { layer, parent: `block ${layer - 1}`, totalWeight: 6n, ownWeight, emptyRun: 0 },
  headAgeMs: -blockTimeMs,
});

function steps({ life, layer, phase, heads: [first, ...later] }) {
  const always = [{ type: 'node.stopping' }, { type: 'node.halt', cause: 'a fork' }];
  if (life === 'starting') return [...always, done('load', first), failed('load', new Error('bad disk'))];
  return [
    ...always,
    ...[...PASSED_ON, ...otherNotices].map((type) => ({ type })),
    ...['set.candidate', 'proposals.witnessed', 'node.behind', 'node.caughtUp'].map((type) => ({ type })),
    { type: 'node.cleared' },
    { type: 'peer.connected', peers: 1 },
    { type: 'peer.lost', peers: 0 },
    ...[true, false].map((isTallied) => ({ type: 'layer.decided', decision: { layer }, isTallied })),
    ...(phase === 'decided' && layer === first.opened.layer
      ? later.map((next) => ({ type: 'layer.committed', next }))
      : []),
    after('untilBegin'),
    after('stall'),
    ...(phase === 'pacing'
      ? [done('mempool'), ...CHILDREN.map((id) => failed(id, new Error(`${id} broke`)))]
      : []),
  ];
}

function open(model, { opened: { layer, ownWeight }, headAgeMs }, tell) {
  const [now, blockTime] = [0, -headAgeMs];
  const beginsAt = Math.max(now, layer === 1 ? blockTime : Math.min(blockTime, now) + model.durationMs);
  Object.assign(model, { layer, phase: 'pacing', waitMs: beginsAt - now, isQuorumAlone: ownWeight >= 5n });
  tell('layer.opened', { opened: { layer } });
}

function pace(model, step, tell, does) {
  model.isCleared ||= step.type === 'node.cleared';
  const isDue =
    model.phase === 'pacing' && (step.name === 'untilBegin' || step.type === 'proposals.witnessed');
  if (isDue || (model.phase === 'withheld' && model.isCleared)) {
    model.phase = model.isCleared ? 'begun' : 'withheld';
    tell(model.isCleared ? 'layer.begun' : 'layer.due');
  }
  if (step.type === 'layer.decided' && model.phase !== 'decided') {
    model.phase = 'decided';
    if (model.lacksJournal && step.isTallied && model.layer > 9) does('restartJournal', model.layer);
    tell('layer.decided', step);
  }
  if (step.type === 'layer.committed') {
    // Subscribers hear of a layer after the mempool.
    tell('layer.committed');
    does('layer.committed');
    open(model, step.next, tell);
  }
}

const isFollowing = (health) => health === 'synced' || health === 'stalled';

function judgeHealth(model, step, tell) {
  const before = model.health;
  if (step.type === 'node.behind' && before !== 'syncing') tell('node.behind');
  if (step.type === 'node.behind' || (before === 'syncing' && step.type !== 'node.caughtUp'))
    model.health = 'syncing';
  else if (model.peers === 0 && !model.isQuorumAlone) model.health = 'peerless';
  else if (step.name === 'stall') model.health = 'stalled';
  else if (!isFollowing(before) || step.type === 'layer.committed') {
    model.health = 'synced';
    // The wait for genesis is no stall.
    model.stallMs = Math.max(10 * model.durationMs, 10_000) + (model.layer === 1 ? model.waitMs : 0);
    if (!isFollowing(before)) tell('node.synced');
  }
}

function next(model, step, does) {
  const tell = (type, fields) => {
    for (const id of HEARERS[type]) does(`${id} <- ${type}`, fields);
  };
  if (step.type === 'failed' || step.type === 'node.halt')
    return Object.assign(model, { life: 'halted', cause: step.cause ?? step.error.message });
  if (step.name === 'mempool' || (step.type === 'node.stopping' && model.life === 'starting'))
    return Object.assign(model, { life: 'stopped' });
  if (step.name === 'load') {
    model.life = 'running';
    open(model, step.output, tell);
  }
  model.peers = step.peers ?? model.peers;
  const isPassedOn = PASSED_ON.includes(step.type) || step.type === 'node.stopping' || 'peers' in step;
  if (isPassedOn || (step.type === 'set.candidate' && model.speculates)) tell(step.type);
  pace(model, step, tell, does);
  judgeHealth(model, step, tell);
}

const HEALTH = {
  syncing: 'syncing',
  peerless: { following: 'peerless' },
  synced: { following: { connected: 'synced' } },
  stalled: { following: { connected: 'stalled' } },
};

function check({ life, cause, phase, health, waitMs, stallMs }, { snapshot, timers }) {
  const isRunning = life === 'running';
  expect(snapshot.context.cause).toBe(cause);
  expect(timers).toEqual({
    ...(isRunning && phase === 'pacing' && { untilBegin: waitMs }),
    ...(isRunning && health === 'synced' && { stall: stallMs }),
  });
  if (!isRunning) return expect(snapshot.value).toBe(life);
  const layer = phase === 'decided' ? phase : { undecided: phase };
  expect(snapshot.value.running).toMatchObject({ layer, health: HEALTH[health] });
  expect(Object.keys(snapshot.children)).toEqual(CHILDREN);
}

const variant = (fields) => ({
  input: {
    params: { mode: 'supermajority', layerDurationMs: fields.durationMs },
    speculate: fields.speculates,
  },
  model: { life: 'starting', peers: 0, isCleared: false, ...fields },
});

test('the node paces its layers, judges its health and relays its notices as its model does', () => {
  const readHead = assign(({ event }) => event.output ?? event.next);
  checkMachine({
    machine: nodeMachine.provide({ actions: { readHead } }),
    variants: [
      // Before genesis. The next block is stamped in the future, or a little ago.
      variant({
        durationMs: 500,
        speculates: true,
        lacksJournal: false,
        heads: [head(1, 7000), head(2, 900), head(2, -200, 4n)],
      }),
      // A restart, of a node that is a quorum alone until its weight changes.
      variant({
        durationMs: 2000,
        speculates: false,
        lacksJournal: true,
        heads: [head(9, -9000, 5n), head(10, -9000)],
      }),
    ],
    steps,
    guards: { lacksJournal: ({ model }) => model.lacksJournal, isHeadNew: ({ model }) => model.layer > 9 },
    unchecked: ['load', ...CHILDREN, ...otherRoutes],
    next,
    check,
  });
});
