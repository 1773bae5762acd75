import { afterAll, expect, test } from 'vitest';
import { Sandbox } from '../e2e/harness.ts';

const box = new Sandbox();
afterAll(() => box.close());

test('sim gives the same report, violations and figures whatever the number of jobs', async () => {
  const args = ['sim', 'chaos', '--runs', 3, '--compare', 'majority-fork', '--json'];
  const timeless = (key, value) => (key === 'wallMs' ? 0 : value);
  const [one, two] = [await box.cli(...args), await box.cli(...args, '--jobs', 2)];
  const { variants } = JSON.parse(two.stdout, timeless);
  expect(variants).toEqual(JSON.parse(one.stdout, timeless).variants);
  expect([two.code, ...new Set(variants[1].violations.map(({ seed }) => seed))]).toEqual([1, 1, 2, 3]);
});
