import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stringify } from 'smol-toml';
import { afterAll, expect, test } from 'vitest';
import { ORIGINALS } from '../../actors/node/variants.ts';
import { fetcher, hare, orchestrator } from '../../host/exports/machines.ts';
import { simulate } from '../../host/exports/sim.ts';
import { Cluster } from '../../host/sim/cluster.ts';
import { setupOf } from '../../host/sim/plan.ts';
import { runScenario } from '../../host/sim/run.ts';
import { keysOf, parseScenario, scenarioOf } from '../../host/sim/scenario-file.ts';
import { fewerValidators } from '../../host/sim/shrink/cuts.ts';
import { shrink, sizeOf } from '../../host/sim/shrink/shrink.ts';
import { sweep } from '../../host/sim/simulate.ts';
import { loadStandardApplication } from '../../modules/standard.ts';

const dir = mkdtempSync(join(tmpdir(), 'leveret-'));
afterAll(() => rmSync(dir, { recursive: true }));

const SHORT = { layers: 1, load: 0 };
const guarding = (guards) => ({ machines: { hare: hare.provide({ guards }) } });
const throwing = () => {
  throw new Error('oops');
};

test.each([
  [
    guarding({ holdsPropos: () => true }),
    'guards.holdsPropos is not a known key: did you mean holdsPropose?',
  ],
  [guarding({ holdsPropose: true }), 'guards.holdsPropose must be a function'],
  [{ machines: { hair: hare } }, 'machines.hair is not a known key: did you mean hare?'],
  [{ machines: { hare: fetcher } }, 'must be a variant of the hare machine'],
  [{ machines: hare }, 'each variant under its id'],
  [
    { machines: { orchestrator: orchestrator.provide({ guards: { cameLate: () => true } }) } },
    'node binds it',
  ],
  [{ checks: [() => ''] }, 'checks must be functions by name'],
  [{ checks: { mine: throwing } }, /the check "mine" threw: oops, at .*design.test.ts/],
  [{ checks: { mine: () => true } }, 'the check "mine" gave a value of type boolean'],
  [{ checks: { mine: async () => throwing() } }, 'gave a promise'],
  [{ adversary: throwing }, 'the adversary threw at seed 1: oops'],
  [{ adversary: () => [{ kind: 'drop', to: ['v9'] }] }, 'move[0].to names "v9"'],
  [{ app: {} }, 'defineApplication'],
  [{ checks: {}, runs: 2, jobs: 2 }, 'export them from a module'],
])('mistake %# of a designer is refused', async (options, message) => {
  await expect(simulate(SHORT, options)).rejects.toThrow(message);
});

test.each([
  ['export const machine = {};', 'the export machine is not a known key: did you mean machines?'],
  ['export default {};', 'each by its name'],
  ['export const scenario = { wieghts: [1] };', 'did you mean weights?'],
  ['export const scenario = 7;', "must be a built-in scenario's name"],
])('the module "%s" is refused', async (source, message) => {
  const file = join(mkdtempSync(join(dir, 'module-')), 'design.mjs');
  writeFileSync(file, source);
  await expect(simulate(file)).rejects.toThrow(message);
});

test('a node takes a variant of each chart that it runs', async () => {
  const marker = () => true;
  // Only a node that joins from a snapshot has the `join` chart.
  const ids = Object.keys(ORIGINALS).filter((id) => !['txLifecycle', 'join'].includes(id));
  const machines = Object.fromEntries(ids.map((id) => [id, ORIGINALS[id].provide({ guards: { marker } })]));
  const cluster = new Cluster({ app: await loadStandardApplication(), weights: [1n] });
  const [node] = cluster.nodes;
  node.options.machines = machines;
  await cluster.start();
  expect(await cluster.reach(1, 5000)).toBe(true);
  const markedIn = ({ id, implementations }) => [
    ...(implementations?.guards.marker ? [id] : []),
    ...Object.values(implementations?.actors ?? {}).flatMap(markedIn),
  ];
  expect(new Set(markedIn(node.handle.actor.logic))).toEqual(new Set(ids));
  node.crash();
});

test("a check sees each node's votes and block, in a run with the designer's moves and application", async () => {
  let last = [];
  const { violations, scenario } = await simulate(SHORT, {
    app: await loadStandardApplication(),
    adversary: ({ running }) => [{ kind: 'drop', layer: 1, message: 'notify', iteration: 0, to: running }],
    checks: {
      unlocked(nodes) {
        if (nodes.every(({ block }) => block?.layer === 1)) last = nodes;
        return nodes.some(({ signed }) => signed.some(({ lock }) => lock > 0)) && 'a lock';
      },
    },
  });
  expect([scenario, violations]).toMatchObject([
    'custom',
    [{ check: 'unlocked', detail: 'in layer 1: a lock' }],
  ]);
  expect(last.map(({ name, input }) => [name, input.length > 0])).toEqual(
    [0, 1, 2, 3].map((i) => [`v${i}`, true]),
  );
  for (const { signed, decided } of last)
    expect(signed.find(({ type }) => type === 'notify').set).toEqual(decided);
});

test.each(['hostile', 'chaos', 'twins', 'crash', 'majority-fork', 'upgrade'])(
  'what %s draws survives its file',
  async (name) => {
    const { scenarioAt } = await setupOf({ scenario: name });
    for (let seed = 1; seed <= (name === 'hostile' ? 60 : 5); seed++) {
      const drawn = scenarioAt(seed);
      expect(parseScenario(stringify(keysOf(drawn)))).toEqual(drawn);
    }
  },
);

test('a validator that is cut takes its faults along, and the rest move up', () => {
  const keys = {
    weights: [1, 2, 3],
    upgrade: { name: 'protocol-2', liars: ['v0'], crashes: ['v1'] },
    fault: [
      { kind: 'twin', node: 'v2' },
      { kind: 'crash', at: '1s', node: 'v0' },
    ],
    move: [
      { kind: 'drop', to: ['v0', 'v2b'] },
      { kind: 'drop', to: ['v0'] },
    ],
  };
  const [merged] = fewerValidators(keys);
  expect(merged).toEqual({
    weights: [3, 3],
    upgrade: { name: 'protocol-2', liars: [], crashes: ['v0'] },
    leaders: [],
    fault: [{ kind: 'twin', node: 'v1' }],
    move: [{ kind: 'drop', to: ['v1b'] }],
  });
});

test('shrinking keeps the fault that matters, and the faulty weight under a third', async () => {
  const crash = { kind: 'crash', node: 'v1', at: '10ms', until: '20ms' };
  const fault = [crash, { kind: 'hostile', node: 'v4' }];
  const failing = scenarioOf({ weights: [1, 1, 1, 1, 1], layers: 4, load: 0, fault });
  // The run fails at once if any key is hostile, so only the bound keeps the honest validators.
  const prepare = (cluster, { faults }) => {
    const machines =
      faults.some(({ kind }) => kind === 'hostile') && guarding({ hasNotSigned: throwing }).machines;
    for (const node of cluster.nodes) node.options.machines = machines || undefined;
  };
  const { breaches } = await runScenario(failing, { seed: 1, prepare });
  const { scenario, checks } = await shrink(failing, breaches, { seed: 1, prepare });
  expect([checks, sizeOf(scenario)]).toMatchObject([['halt'], { layers: 1, faults: 1, validators: 2 }]);
  expect(3n * scenario.weights[1]).toBeLessThan(scenario.weights[0] + scenario.weights[1]);
});

test('a sweep can stop at its first failure', async () => {
  const checks = { never: () => 'broken' };
  const report = await sweep({ ...SHORT, weights: [1] }, { runs: 9, checks }, { stopsAtFailure: true });
  expect([report.runs, report.violations.length]).toEqual([1, 1]);
});
