import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { Sandbox, until } from '../e2e/harness.ts';
import { litState, openView, panel, useBrowser } from './browser.ts';

const open = useBrowser();
const box = new Sandbox();
afterAll(() => box.close());

const MACHINES = new URL('../../../dist/host/exports/machines.js', import.meta.url);

it("replays the counterexample to a designer's variant", async () => {
  const variant = join(box.dir, 'variant.mjs');
  writeFileSync(
    variant,
    `import { broker } from '${MACHINES}';
     export const machines = { broker: broker.provide({ guards: { proofAIgnoresLock: () => false } }) };`,
  );
  const bounds = ['--weights', '3,1,1', '--leaders', 'honest,faulty', '--first'];
  const run = box.launch(['explore', variant, ...bounds, '--view']);
  const page = await open(await until('address', () => /http:\S+/.exec(run.stderr)?.[0], 90_000));
  expect(run.stdout).toContain('VIOLATION of agreement');
  expect(await panel(page, 'Layer 1 has 2 decisions').innerText()).toContain('signed both');
  await page.keyboard.press('v');
  await expect.poll(() => page.locator('.event[aria-current=true]').innerText()).toContain('agreement');
  expect(await page.getByText('down', { exact: true }).count()).toBe(0);
  await openView(page, 'Machines');
  await expect.poll(() => litState(page, 'hare')).toContain('decided');
});
