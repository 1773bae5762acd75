import { expect, test } from 'vitest';
import { orchestratorMachine } from '../../machines/hare/orchestrator.ts';
import { after, checkMachine, done } from './harness.ts';

const TIMING = { mode: 'majority', wakeupDeltaMs: 300, roundDurationMs: 500 };
const PULL_MS = 700;

const parentOf = (layer) => `block ${layer - 1}`;
const decision = (layer, set = 'ours', parent = parentOf(layer)) => ({ layer, parent, set });
const halt = (words) => ({ type: 'node.halt', cause: expect.stringContaining(words) });

const steps = ({ layer }) => [
  ...(layer < 2
    ? [0, 250, 500, 9000].map((neededMs) => ({
        type: 'layer.opened',
        opened: { ...decision(layer + 1), totalWeight: 4n, emptyRun: layer },
        neededMs,
      }))
    : []),
  { type: 'layer.begun' },
  { type: 'proposals.judged' },
  { type: 'peer.connected', peer: 'ann' },
  ...[1, 2, 3]
    .flatMap((of) => [decision(of), decision(of, 'another'), decision(of, 'another', 'a fork')])
    .map((certified) => ({ type: 'certificate.verified', decision: certified })),
  ...[true, false].map((isTallied) => done('process', { decision: decision(layer), isTallied })),
  after('pullInterval'),
];

const hasResult = ({ layer, isRunning }, of) => of < layer || (of === layer && !isRunning);

function onCertificate(model, { layer, parent, set }, does) {
  if (hasResult(model, layer)) {
    if (set !== 'ours') does('announce', halt(`layer ${layer} has two decisions`));
  } else if (layer === model.layer) {
    if (parent === parentOf(layer)) does('process <- certificate.verified', { decision: { layer, set } });
    else does('announce', halt('diverged'));
  }
}

function whileRunning(model, step, does) {
  const { layer } = model;
  if (step.type === 'proposals.judged') does('process <- proposals.judged');
  if (step.type === 'peer.connected') does('pull', { layer, peer: 'ann' });
  if (step.type === 'after') does('pull', { layer });
  if (step.type === 'layer.begun' && !model.hasBegun) {
    model.hasBegun = true;
    does('process <- layer.begun');
  }
  if (step.type === 'done') {
    Object.assign(model, { isRunning: false, hasBegun: false });
    does('keepResult', step.output.decision);
    does('announce', { type: 'layer.decided', ...step.output });
    does('broker <- layer.unregistered');
  }
}

/** The wait grows fourfold at most, and shrinks to the shortest that leaves a quarter to spare. */
function doublingsFor(neededMs, before) {
  const least = (share) => [0, 1, 2, 3].find((n) => neededMs <= share * TIMING.wakeupDeltaMs * 2 ** n) ?? 4;
  return least(1) > before ? Math.min(least(1), before + 2) : Math.min(least(0.75), before);
}

function next(model, step, does) {
  if (step.decision) onCertificate(model, step.decision, does);
  else if (model.isRunning) whileRunning(model, step, does);
  else if (step.opened) {
    const { layer, parent, totalWeight, emptyRun } = step.opened;
    Object.assign(model, { layer, isRunning: true });
    does('broker <- layer.registered', { at: { layer, parent } });
    model.doublings = doublingsFor(step.neededMs, model.doublings);
    does('process', { ...TIMING, layer, totalWeight, emptyRun: Math.max(emptyRun, model.doublings) });
  }
}

test('the orchestrator runs one process for each layer, pulls while it lasts, and halts on a fork', () => {
  checkMachine({
    machine: orchestratorMachine,
    input: { ...TIMING, pullIntervalMs: PULL_MS },
    steps,
    guards: {
      cameLate: ({ step, params }) => step.neededMs > params,
      contradictsResult: ({ before, params }) => hasResult(before, params.layer) && params.set !== 'ours',
    },
    model: { layer: 0, isRunning: false, hasBegun: false, doublings: 0 },
    start(_, does) {
      does('broker');
      does('pullServer');
    },
    next,
    check({ isRunning, hasBegun }, { snapshot, timers }) {
      expect(snapshot.matches(isRunning ? 'undecided' : 'decided')).toBe(true);
      expect('process' in snapshot.children).toBe(isRunning);
      expect(timers).toEqual(hasBegun ? { pullInterval: PULL_MS } : {});
    },
  });
});
