import { expect, test } from 'vitest';
import { assemblerMachine } from '../../machines/assembler.ts';
import { after, checkMachine, done, failed } from './harness.ts';

const BLOCK = { layer: 1, hash: 'h' };
/** After the first miss, the second, and so on. */
const PAUSES_MS = [50, 100, 200, 400, 800, 1000, 1000];

const steps = ({ misses }) => [
  { type: 'layer.opened' },
  ...['a', 'b'].flatMap((id) => [
    { type: 'set.candidate', set: { id } },
    { type: 'layer.decided', decision: { set: { id } } },
  ]),
  done('gather', BLOCK),
  ...(misses < PAUSES_MS.length ? [done('gather', undefined)] : []),
  failed('gather'),
  after('retry'),
];

/** A candidate gets one try, and gives way to any later set. */
function whileVoting(model, step, does) {
  const set = step.set ?? step.decision?.set;
  if (set) does('gather', set);
  if (step.output) does('announce', { type: 'block.candidate', block: BLOCK });
  if (step.type !== 'layer.opened') model.isAsking = set !== undefined;
  model.decided = step.decision?.set;
}

/** A decided set is asked for until its block is whole. */
function onceDecided(model, step, does) {
  if (step.type === 'failed') model.hasCrashed = true;
  if (step.type === 'after') {
    model.isAsking = true;
    does('gather', model.decided);
  }
  if (step.type === 'done') {
    model.isAsking = false;
    model.isWhole = step.output !== undefined;
    if (model.isWhole) does('announce', { type: 'block.decided', block: BLOCK });
    else model.misses++;
  }
  if (step.type === 'layer.opened' && model.isWhole)
    Object.assign(model, { decided: undefined, isWhole: false, misses: 0 });
}

test('the assembler tries a candidate once, and a decided set without end', () => {
  checkMachine({
    machine: assemblerMachine,
    steps,
    model: { decided: undefined, isAsking: false, isWhole: false, misses: 0 },
    next: (model, step, does) => (model.decided ? onceDecided : whileVoting)(model, step, does),
    check({ decided, isAsking, isWhole, misses, hasCrashed }, { snapshot, timers }) {
      expect(snapshot.status).toBe(hasCrashed ? 'error' : 'active');
      if (hasCrashed) return;
      expect(snapshot.matches('undecided')).toBe(!decided);
      expect(Object.keys(snapshot.children).length).toBe(isAsking ? 1 : 0);
      expect(timers).toEqual(decided && !isAsking && !isWhole ? { retry: PAUSES_MS[misses - 1] } : {});
    },
  });
});
