// The model knows what the worker is doing and what is wanted of it. The machine's state follows from those.
import { expect, test } from 'vitest';
import { executorMachine } from '../../machines/execution/executor.ts';
import { after, checkMachine, done, failed } from './harness.ts';

const FIRST = 7;
const MAX_SPECULATIONS = 3;
const FRESH = { worker: 'free', wanted: undefined, isDecided: false, speculations: 0, failures: 0 };

const block = (layer, name) => ({ layer, hash: `${name}${layer}` });

/** The second layer goes just far enough to show that it starts afresh. */
const steps = ({ layer, run, worker }) =>
  layer > FIRST && worker !== 'free'
    ? []
    : [
        ...[block(layer, 'a'), block(layer, 'b'), block(layer - 1, 'a'), block(layer + 1, 'a')].flatMap(
          (ref) => [
            { type: 'block.candidate', block: ref },
            { type: 'block.decided', block: ref },
          ],
        ),
        ...[run, run - 1].flatMap((id) => [
          { type: 'run.done', run: id },
          { type: 'run.failed', run: id, cause: 'out of memory' },
        ]),
        after('abortTimeout'),
        done('commit', { block: { layer } }),
        failed('commit'),
      ];

function startRun(model, does) {
  model.worker = 'running';
  if (!model.isDecided) model.speculations++;
  does('startRun', { run: ++model.run, hash: model.wanted });
}

function onBlock(model, { type, block: { layer, hash } }, does) {
  const isDecided = type === 'block.decided';
  const { worker } = model;
  if (layer !== model.layer || model.isDecided) return;
  if (!isDecided && model.speculations === MAX_SPECULATIONS) return;
  const isSame = hash === model.wanted && (worker === 'running' || worker === 'finished');
  Object.assign(model, { wanted: hash, isDecided });
  if (worker === 'running' && !isSame) {
    model.worker = 'aborting';
    does('abortRun');
  }
  if (isDecided) does('countOutcome', isSame ? 'hit' : worker === 'free' ? 'plain' : 'miss');
  if (worker === 'free' || (worker === 'finished' && !isSame)) startRun(model, does);
}

function onFailure(model, does) {
  if (model.isDecided && ++model.failures === 2) {
    model.worker = 'broken';
    return does('announce', { type: 'node.halt', cause: expect.stringContaining('out of memory') });
  }
  does('respawn');
  if (model.isDecided) startRun(model, does);
  else model.worker = 'free';
}

const isCommitting = ({ worker, isDecided }) => worker === 'finished' && isDecided;

function next(model, step, does) {
  const wasCommitting = isCommitting(model);
  const runEnds = step.run === model.run;
  if (step.block) onBlock(model, step, does);
  else if (step.type === 'after') {
    does('respawn');
    startRun(model, does);
  } else if (runEnds && model.worker === 'aborting') startRun(model, does);
  else if (runEnds && model.worker === 'running') {
    if (step.type === 'run.done') model.worker = 'finished';
    else onFailure(model, does);
  } else if (step.type === 'failed') model.hasCrashed = true;
  else if (step.type === 'done') {
    Object.assign(model, FRESH, { layer: model.layer + 1 });
    does('announce', { type: 'layer.committed', commit: step.output });
  }
  if (isCommitting(model) && !wasCommitting) does('commit', { hash: model.wanted });
}

const stateOf = ({ worker, isDecided, failures }) =>
  ({
    free: 'idle',
    running: isDecided ? ['executing', 'retrying'][failures] : 'speculating',
    finished: isDecided ? 'committing' : 'speculated',
    aborting: 'aborting',
    broken: 'halted',
  })[worker];

test('the executor agrees with its model on every transition', () => {
  checkMachine({
    machine: executorMachine,
    input: { layer: FIRST },
    steps,
    model: { ...FRESH, layer: FIRST, run: 0 },
    next,
    check(model, { snapshot, timers }) {
      // A failed write is the parent's to report.
      if (model.hasCrashed) return expect(snapshot.status).toBe('error');
      expect(snapshot.matches(stateOf(model)), stateOf(model)).toBe(true);
      expect(timers).toEqual(model.worker === 'aborting' ? { abortTimeout: 1000 } : {});
    },
  });
});
