import { expect, test } from 'vitest';
import { assemblerMachine } from '../../machines/proposal/assembler.ts';
import { checkMachine, done, failed } from './harness.ts';

const BLOCK = { layer: 1, hash: 'h' };

const steps = [
  { type: 'layer.opened' },
  ...['held', 'lacking'].flatMap((id) => [
    { type: 'set.candidate', set: { id } },
    { type: 'layer.decided', decision: { set: { id } } },
  ]),
  done('fetch'),
  done('build', BLOCK),
  failed('fetch'),
  failed('build'),
];

function next(model, step, does) {
  const set = step.set ?? step.decision?.set;
  if (set && !model.isDecided) {
    const isDecided = step.type === 'layer.decided';
    const task = isDecided && model.drafted === set.id ? undefined : set.id === 'held' ? 'build' : 'fetch';
    Object.assign(model, { set, isDecided, task, drafted: undefined });
    if (task) does(task, task === 'fetch' ? { subject: set } : set);
    else does('announce', { type: 'block.decided', block: BLOCK });
  } else if (step.type === 'failed') Object.assign(model, { task: undefined, hasCrashed: model.isDecided });
  else if (step.name === 'fetch') {
    model.task = 'build';
    does('build', model.set);
  } else if (step.name === 'build') {
    model.task = undefined;
    if (!model.isDecided) model.drafted = model.set.id;
    does('announce', { type: model.isDecided ? 'block.decided' : 'block.candidate', block: BLOCK });
  } else if (step.type === 'layer.opened' && !model.task) model.isDecided = false;
}

test('a candidate gives way to any later set and may fail, and a decided set does neither', () => {
  checkMachine({
    machine: assemblerMachine,
    steps,
    guards: { holdsData: ({ params }) => params.id === 'held' },
    model: { isDecided: false },
    next,
    check({ isDecided, task, hasCrashed }, { snapshot }) {
      expect(snapshot.status).toBe(hasCrashed ? 'error' : 'active');
      if (hasCrashed) return;
      expect(snapshot.matches('undecided')).toBe(!isDecided);
      expect(Object.values(snapshot.children).map(({ src }) => src)).toEqual(task ? [task] : []);
    },
  });
});
