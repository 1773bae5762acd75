import { Cluster } from '../support/standard.ts';
import '../../net/polyfill.ts';
import { expect, test } from 'vitest';
import { compare } from '../../host/sim/compare.ts';
import { setupOf } from '../../host/sim/plan.ts';
import { changeScenario, parseScenario } from '../../host/sim/scenario-file.ts';
import { seedsOf, simulate } from '../../host/sim/simulate.ts';
import { tableOf } from '../../host/ui/dashboard/comparison.ts';

test('a comparison measures each variant as it runs alone', async () => {
  const options = { seed: 5, layers: 2, set: ['weather.delay=10ms'] };
  const comparison = await compare('calm', ['weather.delay=30ms'], options);
  const [a, b] = comparison.variants;
  expect(b.name).toBe('calm weather.delay=10ms weather.delay=30ms');
  expect(a.traceHash).toBe((await simulate('calm', options)).traceHash);
  // A proposal, the pre-round and the notifies each cross the network once, after a write of 1 ms.
  const [fast, slow] = [a, b].map(({ figures }) => figures.decisionMs.percentiles[50]);
  expect(slow - fast).toBe(3 * 20);
  expect(fast).toBeGreaterThanOrEqual(3 * 10);
  expect(a.figures).toMatchObject({ iterations: { 1: 2 }, decisionMs: { count: 2 * 4 } });
  const change = `+${((100 * 60) / fast).toFixed(1)}%`;
  expect(tableOf(comparison)).toContainEqual([
    'proposal to decision, median',
    `${fast} ms`,
    `${slow} ms`,
    change,
  ]);
});

test("a variant may be another scenario, and a violation's replay command has the changes", async () => {
  const { variants } = await compare('calm', ['majority-fork', 'load=0'], { layers: 1 });
  expect(variants[0].violations).toEqual([]);
  expect(variants[1].violations[0].replay).toBe(
    "leveret sim majority-fork --seed 1 --layers 1 --set 'load=0'",
  );
  expect(variants[1].figures.finalityMs).toEqual({ count: 0, percentiles: [] });
});

test.each([
  [['params.mood=majority'], 'params.mood is not a known key: did you mean mode?'],
  [['params.round_duration=200'], 'must be a word, or a number with its unit'],
  [['params.mode='], 'a change must be key=value'],
  [['weather=moon'], 'weather must be "world" or'],
  [['weather.regions=tokyo,mars'], 'weather.regions[1] must be "virginia" or'],
  [['weather.bandwidth=10MB'], 'weather.bandwidth must be a rate such as'],
  [['weights=[1,1]'], 'names "v2"'],
  [['calm', 'twins'], 'one other scenario'],
])('--compare %j is refused before any run', async (differences, message) => {
  const onRun = () => expect.unreachable();
  await expect(compare('partition', differences, {}, onRun)).rejects.toThrow(message);
});

test.each(['chaos', 'twins', 'hostile'])('a change leaves the rest of what %s draws', async (scenario) => {
  const [plain, changed] = [
    (await setupOf({ scenario })).scenarioAt,
    (await setupOf({ scenario, set: ['params.clock_drift=7s'] })).scenarioAt,
  ];
  for (let seed = 1; seed <= 40; seed++) {
    const before = plain(seed);
    expect(changed(seed)).toEqual({ ...before, params: { ...before.params, clockDriftMs: 7000 } });
  }
});

test('a change is read as the same key in a file is', () => {
  const changes = ['weather=world', 'weather.bandwidth=2.5Mbit', 'weather.delay=[1ms, 2ms]', 'weights=[1,2]'];
  const file =
    'weights = [1, 2]\n[weather]\nregions = "world"\nbandwidth = "2500kbit"\ndelay = ["1ms", "2ms"]';
  expect(changeScenario(parseScenario(''), changes)).toEqual(parseScenario(file));
  expect(changeScenario(parseScenario(file), ['weather.loss=0'])).toEqual(parseScenario(file));
});

test("a packet travels between regions, and waits for its sender's bandwidth", () => {
  const { hub } = new Cluster();
  const delay = (from, to, bytes = 0) =>
    hub.carry({ from, to, channel: 'TxGossip', data: new Uint8Array(bytes) })[0];
  hub.weather = parseScenario('[weather]\ndelay = "1ms"\nregions = "virginia, frankfurt"').weather;
  // They are 6,550 km apart.
  expect([delay('v0', 'v1'), delay('v1', 'v0b'), delay('v0', 'v2')]).toEqual([47, 47, 1]);
  hub.weather = parseScenario('[weather]\ndelay = "1ms"\nbandwidth = "1Mbit"').weather;
  expect([delay('v0', 'v1', 1250), delay('v0', 'v2', 1250), delay('v1', 'v2', 1250)]).toEqual([11, 21, 11]);
});

test('the shards of a sweep hold each seed once', () => {
  const shards = [1, 2, 3].map((i) => seedsOf({ seed: 7, runs: 10, shard: `${i}/3` }));
  expect(shards).toEqual([
    { first: 7, runs: 3 },
    { first: 10, runs: 3 },
    { first: 13, runs: 4 },
  ]);
  for (const shard of ['0/3', '4/3', '1', 'a/b', '1/11'])
    expect(() => seedsOf({ runs: 10, shard })).toThrow('shard');
});
