import { expect, test } from 'vitest';
import { hostile } from '../../host/sim/hostile/draw.ts';
import { SHORTEST_EPOCHS } from '../../host/sim/hostile/draw-base.ts';
import { staked } from '../../host/sim/hostile/draw-staked.ts';
import { MOVE_TABLES } from '../../host/sim/hostile/moves-file.ts';
import { Rng } from '../../host/sim/rng.ts';
import { runScenario } from '../../host/sim/run.ts';
import { parseScenario, readScenarioFile } from '../../host/sim/scenario-file.ts';
import { simulate, sweep } from '../../host/sim/simulate.ts';
import { Summary } from '../../host/sim/summary.ts';
import { checkParams } from '../../src/chain/genesis-check.ts';
import { REPLACEMENTS } from '../mutants/replacements.ts';

const drawn = (count, validators?) =>
  Array.from({ length: count }, (_, seed) => hostile(new Rng(`plan/${seed}`), validators));

const mutated = (name) => ({
  prepare(cluster) {
    for (const node of cluster.nodes) node.options.machines = REPLACEMENTS[name];
  },
});

test('a short search is clean, repeats itself, and says what it reached', async () => {
  const summary = new Summary();
  const report = await sweep('hostile', { runs: 5 }, { onRun: (result) => summary.add(result) });
  expect(report.violations).toEqual([]);
  expect(summary.lines().join('\n')).toMatch(
    /reached +[1-9]\d* locks, [1-9]\d* proofs A, [1-9]\d* proofs B.*\ntransitions .*hare \d+\/\d+.*\nnever fired\n {2}\w/,
  );
  const [first, again] = [await simulate('hostile', { seed: 2 }), await simulate('hostile', { seed: 2 })];
  expect(again.traceHash).toBe(first.traceHash);
});

test('the search finds a fork when locks are not reported, and names the cast', async () => {
  let violations = [];
  for (let seed = 1; seed <= 60 && violations.length === 0; seed++)
    ({ violations } = await sweep('hostile', { seed }, mutated('lock not reported')));
  const [{ check, weights, faulty, seed }] = violations;
  const scenario = hostile(new Rng(`plan/${seed}`), undefined);
  expect(check).toBe('agreement');
  expect(weights).toEqual(scenario.weights.map(Number));
  expect(faulty).toEqual(scenario.faults.map(({ node }) => node).sort());
});

test('a file can name messages, and the trace shows them', async () => {
  const scenario = readScenarioFile('examples/lost-notifies.toml');
  const events = [];
  const sound = await runScenario(scenario, { seed: 1, onEvent: (event) => events.push(event) });
  const verdicts = (type, iteration) =>
    events
      .filter(({ hare }) => hare?.type === type && hare.iteration === iteration)
      .map((each) => each.verdict);
  expect(sound).toMatchObject({ breaches: [], iterations: [3] });
  expect(verdicts('notify', 0)).toEqual([]);
  expect(verdicts('propose', 1)).toEqual(['reject', 'reject', 'reject']);
  expect(events.find(({ hare }) => hare?.type === 'commit').hare.set).toMatch(/^[0-9a-f]{8}$/);

  const { breaches } = await runScenario(scenario, { seed: 1, ...mutated('A despite a lock') });
  expect(breaches[0].detail).toMatch(
    /^layer 1 can be decided as set \w+, which v\d, v\d notified in iteration 0, and as set \w+, which v\d, v\d notified in iteration 1$/,
  );
});

test.each([undefined, 1, 2, 4, 10])(
  'runs drawn for %s validators stay within the bound on faulty weight',
  (count) => {
    for (const { weights, faults, params, moves } of drawn(300, count)) {
      const within = (all) => {
        const lasting = faults.filter((fault) => !('atMs' in fault));
        const faulty = lasting.reduce((sum, { node }) => sum + all[node.slice(1)], 0n);
        return (params.mode === 'majority' ? 2n : 3n) * faulty < all.reduce((sum, weight) => sum + weight);
      };
      const changed = [...weights];
      for (const { kind, node, weight } of moves)
        if (kind === 'reweigh') changed[node.slice(1)] = BigInt(weight);
      checkParams(params);
      expect([within(weights), within(changed), weights.includes(0n)]).toEqual([true, true, false]);
      expect(weights.length).toBe(count ?? Math.min(10, weights.length));
    }
  },
);

test('the runs have both modes, both protocols, and 4 to 10 validators', () => {
  const runs = drawn(1000);
  const kinds = new Set(runs.map(({ params, protocol = 2 }) => `${params.mode} ${protocol}`));
  expect(kinds.size).toBe(4);
  expect(runs.map(({ weights }) => weights.length)).toEqual(expect.arrayContaining([4, 5, 6, 7, 8, 9, 10]));
});

test('a staked chain crosses the rehearsal, and a node runs its undone layers again', async () => {
  const scenario = parseScenario(`weights = [1]
    layers = 10
    load = 0
    staking = true
    upgrade = "rehearsal-1"
    fault = [{ kind = "crash", node = "v0", at = "9500ms", until = "9600ms", rollback = 3 }]`);
  const layers = [];
  const onEvent = ({ kind, layer }) => kind === 'commit' && layers.push(layer);
  const { breaches, events } = await runScenario(
    { ...scenario, params: SHORTEST_EPOCHS },
    { seed: 1, onEvent },
  );
  expect(breaches).toEqual([]);
  expect(events).toContain('upgrade');
  expect(layers.slice(7)).toEqual([8, 9, 10, 8, 9, 10, 11]);
});

test('a staked validator joins from a snapshot only if the others are a quorum without it', () => {
  const runs = Array.from({ length: 300 }, (_, seed) => staked(new Rng(`plan/${seed}`), undefined));
  const joins = runs.filter(({ faults }) => faults[0]?.trustAgeMs !== undefined);
  expect(joins.length).toBeGreaterThan(10);
  for (const { weights, faults } of joins)
    expect(3n * weights[faults[0].node.slice(1)]).toBeLessThan(weights.reduce((sum, each) => sum + each));
});

test('every drawn move can be written to a file and read back', () => {
  const moves = drawn(120).flatMap((scenario) => scenario.moves);
  const read = moves.map((move) => {
    const table = MOVE_TABLES[move.kind];
    return table.parse(JSON.parse(JSON.stringify(table.encode(move))));
  });
  expect(read).toEqual(moves);
});

test.each([
  ['kind = "drop"\nmessage = "vote"', 'move[0].message must be one of "preRound"'],
  ['kind = "drop"\nto = ["v9"]', 'move[0].to names "v9", but must name one of v0, v1, v2, v3'],
  ['kind = "hold"\nrelease = "later"', 'move[0].release must be a type of Hare message and an iteration'],
  ['kind = "vote"\nmessage = "commit"', 'move[0] needs a validator with a hostile fault'],
  ['kind = "rush"\npeer = "v0"', 'move[0].peer must not name a node that runs'],
  ['kind = "join"\nnode = "v0"\nlayer = 2', 'move[0].node must be a new name'],
])('the move %j is refused', (move, message) => {
  expect(() => parseScenario(`[[move]]\n${move}`)).toThrow(message);
});

test.for([
  [1, ['fairness']],
  [2, []],
])('under protocol %i, stuffing breaks %j', async ([protocol, broken]) => {
  const { violations } = await simulate('stuffing', { set: [`protocol=${protocol}`] });
  expect(violations.map(({ check }) => check)).toEqual(broken);
});
