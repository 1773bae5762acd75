import { expect, test } from 'vitest';
import { assign, sendTo, setup } from 'xstate';
import { effect, listener, question, task } from '../../machines/placeholders.ts';
import { after, checkMachine, done, failed } from './harness.ts';

const door = setup({
  actors: { motor: task(), bell: listener() },
  guards: { isKey: question(), isWorn: ({ context }) => context.uses >= 2n },
  actions: { beep: effect(), wear: assign({ uses: ({ context }) => context.uses + 1n }) },
  delays: { linger: 500 },
}).createMachine({
  id: 'door',
  context: { uses: 0n },
  type: 'parallel',
  states: {
    leaf: {
      initial: 'shut',
      states: {
        shut: {
          always: { guard: 'isWorn', target: 'broken' },
          on: { tried: [{ guard: 'isKey', target: 'opening' }, { actions: { type: 'beep', params: 2 } }] },
        },
        opening: { invoke: { id: 'm', src: 'motor', systemId: 'motor', onDone: 'open', onError: 'broken' } },
        open: { after: { linger: { target: 'shut', actions: 'wear' } } },
        broken: {},
      },
    },
    porch: {
      invoke: { id: 'bell', src: 'bell' },
      on: { rung: { actions: sendTo('bell', { type: 'ring' }) } },
    },
  },
});

const STEPS = {
  key: { type: 'tried', isKey: true },
  pick: { type: 'tried', isKey: false },
  rung: { type: 'rung' },
  done: done('motor'),
  failed: failed('motor'),
  linger: after('linger'),
};

const spec = {
  machine: door,
  steps: Object.values(STEPS),
  guards: { isKey: ({ step }) => step.isKey },
  model: { leaf: 'shut', uses: 0 },
  start: (_, does) => does('bell'),
  next(model, step, does) {
    if (step.type === 'rung') does('bell <- ring');
    if (step.type === 'done') model.leaf = 'open';
    if (step.type === 'failed') model.leaf = 'broken';
    if (step.type === 'after') model.leaf = ++model.uses < 2 ? 'shut' : 'broken';
    if (step.type !== 'tried' || model.leaf !== 'shut') return;
    if (!step.isKey) return does('beep', 2);
    model.leaf = 'opening';
    does('motor');
  },
  check({ leaf }, { snapshot, timers }) {
    expect(snapshot.value.leaf).toBe(leaf);
    expect(timers).toEqual(leaf === 'open' ? { linger: 500 } : {});
  },
};

const without = (name) => ({ ...spec, steps: spec.steps.filter((step) => step !== STEPS[name]) });

test('takes every step from every state, not only the shortest way to each', () => {
  const paths = checkMachine(spec);
  const { key, done, linger, failed, pick } = STEPS;
  expect(paths).toContainEqual([key, done, linger, key, failed, pick]);
});

test.for([
  ['pick', ['transition door.leaf.shut on tried, branch 2']],
  ['rung', ['transition door.porch on rung']],
  ['failed', ['transition door.leaf.opening on xstate.error.actor.m -> door.leaf.broken']],
  [
    'done',
    [
      'state door.leaf.open',
      'transition door.leaf.shut always -> door.leaf.broken',
      'transition door.leaf.opening on xstate.done.actor.m -> door.leaf.open',
      'transition door.leaf.open on xstate.after.linger.door.leaf.open -> door.leaf.shut',
    ],
  ],
])('names exactly what is missed without the step %s', ([name, missed]) => {
  expect(() => checkMachine(without(name))).toThrow(new Error(['never taken:', ...missed].join('\n')));
});

test('a changed rule fails, with the steps that show it', () => {
  const machine = door.provide({ guards: { isWorn: ({ context }) => context.uses >= 1n } });
  expect(() => checkMachine({ ...spec, machine })).toThrow(
    /'broken' to be 'shut'.*start\n.*tried.*motor.*linger/s,
  );
});

test('a missing effect fails, and so do wrong params', () => {
  const silent = door.provide({ actions: { beep: assign({}) } });
  expect(() => checkMachine({ ...spec, machine: silent })).toThrow(/^effects/);
  const next = (model, step, does) =>
    spec.next(model, step, (name) => does(name, name === 'beep' ? 3 : undefined));
  expect(() => checkMachine({ ...spec, next })).toThrow(/^beep/);
});

test('a walk that does not end fails', () => {
  const next = (model, step, does) => {
    model.steps = (model.steps ?? 0) + 1;
    spec.next(model, step, does);
  };
  expect(() => checkMachine({ ...spec, next, maxSteps: 50 })).toThrow('Traversal limit exceeded');
});
