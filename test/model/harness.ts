// Model-based testing. `xstate/graph` takes every step from every state that a live actor of the machine
// can reach. After each step the actor must agree with a model that the test wrote without the machine.
//
// It walks a live actor, not the machine's pure transition function, so that timers, children and system
// ids behave as they do in a node. test/model/mempool.test.ts is a whole example.
import { expect } from 'vitest';
import { getAdjacencyMap, getStateNodes } from 'xstate/graph';
import { createDriver } from './driver.ts';

export { after, done, failed } from './driver.ts';

const DEFAULT_MAX_STEPS = 100_000;

/** JSON alone throws on a bigint, and takes all Sets and Maps for equal. */
const serialize = (value) =>
  JSON.stringify(value, (_, part) => {
    if (typeof part === 'bigint' || part instanceof Error) return String(part);
    return part instanceof Set || part instanceof Map ? [...part] : part;
  });

function nameOf(transition) {
  const { source, eventType, target } = transition;
  const branches = eventType ? source.transitions.get(eventType) : source.always;
  const branch = branches.length > 1 ? `, branch ${branches.indexOf(transition) + 1}` : '';
  const to = target ? ` -> ${target.map(({ id }) => id).join(', ')}` : '';
  return `transition ${source.id} ${eventType ? `on ${eventType}` : 'always'}${branch}${to}`;
}

function trackCoverage(machine) {
  const states = new Set();
  const transitions = new Set();
  const visit = (node) => {
    for (let at = node; at && !states.has(at.id); at = at.parent) states.add(at.id);
  };
  return {
    note({ snapshot, _transitions = [] }) {
      for (const node of snapshot._nodes ?? []) visit(node);
      for (const transition of _transitions) {
        visit(transition.source);
        transitions.add(transition);
      }
    },
    missed() {
      const taken = new Set([...transitions].map(nameOf));
      const nodes = [machine.root, ...getStateNodes(machine.root)].filter(({ type }) => type !== 'history');
      const all = nodes.flatMap((node) => [...node.transitions.values(), node.always ?? []].flat());
      return [
        ...nodes.filter(({ id }) => !states.has(id)).map(({ id }) => `state ${id}`),
        ...all.map(nameOf).filter((name) => !taken.has(name)),
      ];
    },
  };
}

/** Keeps an actor and a model in step. */
function createPair(spec, coverage) {
  const { machine, input, guards = {}, unchecked = [] } = spec;
  let now = {};
  const ask = (name, params) => guards[name]({ ...now, params });
  const driver = createDriver({
    machine,
    input,
    questions: Object.keys(guards),
    ask,
    onMicrostep: coverage.note,
  });

  function compare() {
    const seen = driver.observe();
    coverage.note(seen);
    try {
      if (seen.snapshot.status === 'error' && now.step?.type !== 'failed') throw seen.snapshot.error;
      const effects = seen.effects.filter(({ type }) => !unchecked.includes(type));
      expect(
        effects.map(({ type }) => type),
        'effects',
      ).toEqual(now.effects.map(({ type }) => type));
      for (const [i, { type, params }] of now.effects.entries())
        if (params !== undefined) expect({ params: effects[i].params }, type).toMatchObject({ params });
      spec.check(now.model, seen);
    } catch (error) {
      error.message += `\nafter:\n${['start', ...now.path.map(serialize)].join('\n')}`;
      throw error;
    }
  }

  function advance(before, step, path) {
    now = { before, model: structuredClone(before), step, path, effects: [] };
    const does = (type, params) => void now.effects.push({ type, params });
    if (step) spec.next(now.model, step, does);
    else spec.start?.(now.model, does);
    if (step) driver.take(step);
    else driver.restart();
  }

  return {
    /** Brings a new actor to the end of a path. */
    replay(path) {
      advance(spec.model, undefined, []);
      for (const step of path) advance(now.model, step, [...now.path, step]);
    },
    take: (step) => advance(now.model, step, [...now.path, step]),
    /** Compares the two, and gives the node of the graph at which they stand. */
    arrive(path) {
      compare();
      const { snapshot, timers } = driver.observe();
      const context = spec.context ? spec.context(snapshot.context) : snapshot.context;
      const key = serialize([
        snapshot.status,
        snapshot.value,
        context,
        Object.keys(timers).sort(),
        now.model,
      ]);
      const steps = typeof spec.steps === 'function' ? spec.steps(now.model) : spec.steps;
      return { key, path, steps: steps.filter(driver.isPossible) };
    },
  };
}

function walk(spec, coverage) {
  const pair = createPair(spec, coverage);
  pair.replay([]);
  const start = pair.arrive([]);
  let at = start;
  const paths = [];
  const logic = {
    transition(from, step) {
      // Most steps change nothing, and then the actor in hand serves for the next.
      if (at.key !== from.key) pair.replay(from.path);
      pair.take(step);
      at = pair.arrive([...from.path, step]);
      paths.push(at.path);
      return at;
    },
  };
  getAdjacencyMap(logic, {
    fromState: start,
    events: ({ steps }) => steps,
    serializeState: ({ key }) => key,
    serializeEvent: serialize,
    limit: spec.maxSteps ?? DEFAULT_MAX_STEPS,
  });
  return paths;
}

/**
 * Throws at the first disagreement, giving the steps that lead to it. Then throws if any state or
 * transition was never taken, naming each. Returns one path for every edge of the graph.
 *
 * - `machine`, `input`.
 * - `steps`: events, and `after(…)`, `done(…)` and `failed(…)`; or a function of the model that gives them.
 *   They must keep the model and the context finite.
 * - `model`: plain data, at the start.
 * - `next(model, step, does)`: changes the model, and calls `does(name, params?)` for each effect that the
 *   step must have, in order. An effect is an action slot, an emitted event, the start of a task or child
 *   (with its input), or `'child <- event'`. `params` need only be a subset.
 * - `start(model, does)`: the same for the machine's start. Optional, as are the rest but `check`.
 * - `check(model, { snapshot, timers })`: asserts that the actor's state is the model's.
 * - `guards`: answers for `question` slots, as functions of `{ before, model, step, params }`,
 *   which are the model before and after the step.
 * - `unchecked`: names of effects to overlook.
 * - `context(context)`: the part that tells states apart, if it has counters that only grow.
 * - `maxSteps`: fails a walk that does not end.
 * - `variants`: one walk for each, with its fields in place of these. Together they must take everything.
 */
export function checkMachine(spec) {
  const coverage = trackCoverage(spec.machine);
  const paths = (spec.variants ?? [{}]).flatMap((variant) => walk({ ...spec, ...variant }, coverage));
  const missed = coverage.missed();
  if (missed.length > 0) throw new Error(`never taken:\n${missed.join('\n')}`);
  return paths;
}
