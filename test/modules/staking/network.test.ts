import { expect, test } from 'vitest';
import type { Cluster } from '../../../host/sim/cluster.ts';
import { runScenario } from '../../../host/sim/run.ts';
import { scenarioOf } from '../../../host/sim/scenario-file.ts';

const beacon = Object.fromEntries(
  [
    'wait_after_epoch_start',
    ...['proposal', 'grace_period', 'first_voting_round', 'voting_round', 'weak_coin_round'].map(
      (key) => `${key}_duration`,
    ),
  ].map((key) => [key, '100ms']),
);

test('while stake moves, a twinned validator is slashed, a dead one is jailed, and the rest go on', async () => {
  const scenario = scenarioOf({
    weights: [4, 4, 4, 1, 1],
    layers: 13,
    load: 0,
    staking: true,
    params: { layers_per_epoch: 4, beacon: { ...beacon, rounds_number: 1 } },
    fault: [
      { kind: 'twin', node: 'v3' },
      { kind: 'hostile', node: 'v4' },
    ],
  });
  let cluster: Cluster;
  let last = [];
  const { breaches, events } = await runScenario(scenario, {
    seed: 1,
    prepare: (given) => {
      cluster = given;
    },
    conclude: () => {
      last = cluster.validatorsAt(13);
    },
  });
  expect(breaches).toEqual([]);
  expect(events).toEqual(expect.arrayContaining(['double_sign', 'missing_signature']));
  expect(last.map(({ name }) => name)).toEqual(['v0', 'v1', 'v2']);
  expect(last.some(({ weight }) => weight > 4_000_000n)).toBe(true);
});
