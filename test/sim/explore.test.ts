import { expect, test } from 'vitest';
import { explore } from '../../host/exports/sim.ts';
import { exploreWith } from '../../host/sim/explore/explore.ts';
import { CounterexampleRecorder } from '../../host/sim/explore/recording.ts';
import { brokerMachine } from '../../machines/hare/broker.ts';
import { hareMachine } from '../../machines/hare/hare.ts';
import { REPLACEMENTS } from '../mutants/replacements.ts';

/** Two honest validators, and still two sets that a proof A can give. */
const SMALL = { protocol: 1, weights: [3, 1, 1], iterations: 1 };
const story = ({ steps }) => steps.flatMap(({ events }) => events).join('\n');

test('one iteration of four validators keeps every guarantee, and can decide either set', async () => {
  const decided = new Set();
  const checks = { watch: (nodes) => void decided.add(nodes.map((node) => node.decided?.join('')).join()) };
  const report = await explore({ protocol: 1, iterations: 1, checks });
  // A faulty leader has 4 mixes of inputs among three alike. An honest one has 2 inputs, and 3 mixes among the rest.
  expect(report).toMatchObject({ complete: true, counterexample: undefined, starts: 10 });
  expect(report.bounds).toMatchObject({ weights: [1, 1, 1, 1], faulty: 1, values: 2 });
  expect([...decided]).toEqual(expect.arrayContaining(['a,a,a', 'ab,ab,ab', 'a,,', ',,']));
});

test('a broker that ignores locks forks, and the counterexample shows the false proof', async () => {
  const { counterexample } = await explore({
    ...SMALL,
    iterations: 2,
    leaders: ['honest', 'faulty'],
    first: true,
    machines: REPLACEMENTS['A despite a lock'],
  });
  expect(counterexample.check).toBe('agreement');
  expect(story(counterexample)).toMatch(/hears v2: propose 1 .* statuses 1 \[.*lock 1.*\] and pre-rounds/);
});

test.each([
  ['A without a quorum', /inclusion|exclusion/, {}],
  ["A's set not derived", /inclusion|exclusion/, {}],
  ['two commits in an iteration', /sign-once/, { restarts: 1 }],
])('it catches the mutant: %s', async (name, check, bounds) => {
  const options = { ...SMALL, ...bounds, leaders: ['faulty'], first: true, machines: REPLACEMENTS[name] };
  expect((await explore(options)).counterexample.check).toMatch(check);
});

test('the fast path keeps every guarantee, and forks if its lock is forgotten', async () => {
  const options = { ...SMALL, protocol: 2, leaders: ['faulty'], first: true };
  expect(await explore(options)).toMatchObject({ complete: true, counterexample: undefined });
  const { counterexample } = await explore({
    ...options,
    machines: REPLACEMENTS['fast path: lock forgotten'],
  });
  expect(counterexample.check).toBe('agreement');
  expect(story(counterexample)).toMatch(/signs notify 0 .*signs status 1 lock 0/s);
});

test('a restart makes no sound node sign twice', async () => {
  const report = await explore({ ...SMALL, restarts: 1, leaders: ['faulty'] });
  expect(report).toMatchObject({ complete: true, counterexample: undefined });
});

test('it forges a signature where the broker does not check them', async () => {
  const broker = brokerMachine.provide({ guards: { hasBadSignature: () => false } });
  const { counterexample } = await explore({ ...SMALL, first: true, machines: { broker } });
  expect(counterexample.inputs).toEqual({ v0: ['a'], v1: ['a'] });
  expect(story(counterexample)).toMatch(/hears v[01]: preRound 0 {a, b}/);
});

test('a machine that throws is a violation', async () => {
  const hare = hareMachine.provide({ guards: { lacksFloor: () => true } });
  const { counterexample } = await explore({ ...SMALL, values: 1, machines: { hare } });
  expect(counterexample.check).toBe('crash');
});

test("a designer's check gets a shortest counterexample, from whichever start has it", async () => {
  const checks = {
    'no commit': (nodes) => nodes.find((n) => n.signed.some((m) => m.type === 'commit'))?.name,
  };
  const { counterexample, complete } = await explore({
    protocol: 1,
    validators: 4,
    values: 1,
    iterations: 1,
    checks,
  });
  // Two statuses make a quorum with the faulty one. The leader's propose and commit are one step.
  expect(counterexample.steps).toHaveLength(3);
  expect([counterexample.check, complete]).toEqual(['no commit', true]);
});

test('two faulty of four fork, and the recording shows both decisions and who signed them', async () => {
  let recorder = null;
  const audienceOf = (layer) => {
    recorder = new CounterexampleRecorder(layer);
    return recorder;
  };
  const options = { protocol: 1, faulty: 2, iterations: 1, leaders: ['faulty'], first: true };
  const { counterexample } = await exploreWith(options, { audienceOf });
  const { fork, violations } = JSON.parse(JSON.stringify(recorder.finish(counterexample)));
  expect(violations).toMatchObject([{ check: 'agreement' }]);
  expect(fork.sides.map(({ nodes }) => nodes).sort()).toEqual([['v0'], ['v1']]);
  expect(fork.culprits.map(({ name }) => name)).toEqual(['v2', 'v3']);
});

test('a search that runs out of room says so', async () => {
  expect(await explore({ ...SMALL, values: 1, maxStates: 2 })).toMatchObject({ complete: false });
});

test.each([
  [{ iteration: 1 }, 'there is no option "iteration"'],
  [{ machines: { hair: hareMachine } }, 'there is no option "machines.hair"'],
  [{ machines: { hare: brokerMachine } }, 'machines.hare: must be a variant of the hare machine'],
  [{ checks: { mine: true } }, 'checks.mine: must be a function'],
  [{ values: 9 }, 'values: must be a whole number from 1 to 4'],
  [{ validators: 4, weights: [1] }, 'not both'],
  [{ faulty: 4 }, 'at least one validator must be honest'],
  [{ leaders: ['faulty', 'faulty'] }, 'no placing fits'],
])('bad options are refused by name: %#', async (options, problem) => {
  await expect(explore(options)).rejects.toThrow(problem);
});
