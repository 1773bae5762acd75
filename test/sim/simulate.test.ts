import { expect, test } from 'vitest';
import { simulate } from '../../host/exports/sim.ts';

test.each([
  ['calm', { layers: 16 }],
  ['partition', {}],
  ['crash', { layers: 5 }],
  ['beacon-split', { validators: 4, layers: 16 }],
  ['examples/outage.toml', {}],
  ['calm', { validators: 1, layers: 3 }],
  ['twins', { realCrypto: true }],
])('%s with %j keeps every guarantee', async (scenario, options) => {
  const report = await simulate(scenario, options);
  expect(report.violations).toEqual([]);
  expect(report.virtualMs).toBeGreaterThanOrEqual((report.layers - 1) * 1000);
});

test('one seed gives one trace, and another seed another', async () => {
  const [first, other, again] = [
    await simulate('chaos', { seed: 7 }),
    await simulate('chaos', { seed: 8 }),
    await simulate('chaos', { seed: 7 }),
  ];
  expect({ ...again, wallMs: 0 }).toEqual({ ...first, wallMs: 0 });
  expect(other.traceHash).not.toBe(first.traceHash);
});

test('majority-fork shows two blocks at one layer, and how to replay it', async () => {
  const { violations } = await simulate('majority-fork', { seed: 3, layers: 2 });
  expect(violations.map(({ check }) => check)).toEqual(['agreement', 'one-block']);
  expect(violations[0]).toMatchObject({ seed: 3, replay: 'leveret sim majority-fork --seed 3 --layers 2' });
});

test.each([
  ['storm', {}, 'there is no scenario "storm"'],
  ['missing.toml', {}, 'cannot read missing.toml'],
  ['calm', { validators: 101 }, 'validators must be a whole number from 1 to 100'],
  ['calm', { runs: 0.5 }, 'runs must be a whole number'],
  ['examples/outage.toml', { validators: 7 }, 'gives its own validators'],
])('%s with %j is refused', async (scenario, options, message) => {
  await expect(simulate(scenario, options)).rejects.toThrow(message);
});
