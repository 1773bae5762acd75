import { once } from 'node:events';
import { afterAll, expect, it } from 'vitest';
import WebSocket from 'ws';
import { Sandbox, until } from '../e2e/harness.ts';
import { litState, openView, panel, useBrowser } from './browser.ts';

const open = useBrowser();
const box = new Sandbox();
afterAll(() => box.close());

const addressIn = (run) => until('address', () => /http:\S+/.exec(run.stderr)?.[0], 90_000);

it('replays majority-fork: both decisions, the twin, and the way to the first violation', async () => {
  const sim = box.launch(['sim', 'majority-fork', '--view']);
  const page = await open(await addressIn(sim));
  const [, atMs, ...sets] = /agreement at (\d+) ms.* set (\w+) and as (\w+)/.exec(sim.stdout);
  const fork = await panel(page, 'Layer 1 has 2 decisions').innerText();
  for (const text of [...sets, 'v0 signed both', 'twins v0 and v0b']) expect(fork).toContain(text);

  const current = () => page.locator('.event[aria-current=true]').innerText();
  await page.keyboard.press('v');
  await expect.poll(current).toMatch(new RegExp(`${(atMs / 1000).toFixed(3)} s\\s+agreement`));
  expect(new Set(await page.locator('.decision.bad').allInnerTexts())).toEqual(new Set(sets));
  expect(await page.locator('.receipt.cut').count()).toBeGreaterThan(0);
  await page.keyboard.press('ArrowLeft');
  await expect.poll(current).toContain('notify 1.');
  await page.keyboard.press('ArrowRight');
  await expect.poll(current).toContain('agreement');

  await openView(page, 'Overview');
  await page.getByLabel('Time', { exact: true }).fill('50');
  await expect.poll(() => litState(page, 'hare')).toBe('hare.waiting.early');
  await page.getByRole('button', { name: 'Slow motion' }).click();
  await expect.poll(() => litState(page, 'hare')).toMatch(/^hare\.voting/);

  await page.getByRole('button', { name: 'First violation' }).click();
  await openView(page, 'Layers');
  const decided = new Set();
  await page.getByLabel('Time', { exact: true }).press('End');
  for (const node of ['v1', 'v3']) {
    await page.getByLabel('Node', { exact: true }).selectOption(node);
    if (node === 'v1')
      await panel(page, 'Recent layers')
        .getByRole('button', { name: /^Layer 1 / })
        .click();
    await expect
      .poll(async () => decided.add(await panel(page, 'Layer 1').locator('code').first().innerText()).size)
      .toBe(node === 'v1' ? 1 : 2);
  }
  expect(decided).toEqual(new Set(sets));

  sim.signal('SIGINT');
  expect(await sim.ended).toBe(1);
});

it('holds an inspected run until a viewer comes, and gives it the same trace', async () => {
  const args = ['sim', 'calm', '--layers', 2, '--json'];
  const sim = box.launch([...args, '--inspect']);
  const address = await addressIn(sim);
  const unwatched = JSON.parse((await box.cli(...args)).stdout);
  expect(sim.stdout).toBe('');

  const [socket, roots] = [new WebSocket(address.replace('http', 'ws')), []];
  socket.on('message', (data) => {
    const { type, parentId, name } = JSON.parse(data);
    if (type === '@xstate.actor' && !parentId) roots.push(name);
  });
  await once(socket, 'close');
  expect(roots).toEqual(['v0', 'v1', 'v2', 'v3']);
  expect(await sim.ended).toBe(0);
  expect(JSON.parse(sim.stdout).traceHash).toBe(unwatched.traceHash);
});
