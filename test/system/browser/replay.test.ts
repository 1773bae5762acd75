import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import WebSocket from 'ws';
import { Sandbox, until } from '../e2e/harness.ts';
import { isLitStateInView, litState, openView, panel, searchFor, useBrowser } from './browser.ts';

const open = useBrowser();
const box = new Sandbox();
afterAll(() => box.close());

const addressIn = (run) => until('address', () => /http:\S+/.exec(run.stderr)?.[0], 90_000);

it('replays majority-fork: both decisions, the twin, and the way to the first violation', async () => {
  const sim = box.launch(['sim', 'majority-fork', '--view']);
  const page = await open(await addressIn(sim));
  const [, atMs, ...sets] = /agreement at (\d+) ms.* set (\w+),.* and as set (\w+)/.exec(sim.stdout);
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

  await openView(page, 'Machines');
  await page.locator('.canvas .leaf.lit').waitFor();
  const last = () => panel(page, 'Now').getByRole('listitem').first().innerText();
  const back = async () => {
    await page.keyboard.press('ArrowLeft');
    return last();
  };
  await expect.poll(back).toMatch(/voting\.commit → voting\.notify\s+\w+/);
  await expect.poll(() => isLitStateInView(page)).toBe(true);

  await searchFor(page, '1');
  const blocks = [...sim.stdout.matchAll(/block (\w{8})/g)].map(([, hash]) => hash);
  const shown = async () => (await panel(page, 'Block 1').locator('code').first().innerText()).slice(0, 8);
  const first = await shown();
  await page.getByLabel('Node', { exact: true }).selectOption('v1');
  await expect.poll(shown).not.toBe(first);
  expect([first, await shown()].sort()).toEqual(blocks.sort());

  sim.signal('SIGINT');
  expect(await sim.ended).toBe(1);
});

it('plots a comparison with the figures of its report, and keeps a file name as text', async () => {
  const file = join(box.dir, '<u>far.toml');
  writeFileSync(file, 'weather = "world"');
  const sim = box.launch(['sim', 'calm', '--layers', 3, '--compare', file, '--json', '--view']);
  const page = await open(await addressIn(sim));
  const [a, b] = JSON.parse(sim.stdout).variants.map(({ figures }) => figures);
  const medians = [a, b].map(({ decisionMs }) => `${decisionMs.percentiles[50]} ms`);
  expect(await panel(page, 'Figures').innerText()).toContain(['decision, median', ...medians].join('\t'));
  expect(await page.getByRole('banner').innerText()).toContain(file);
  const [near, far] = await panel(page, 'Proposal to decision')
    .locator('.curve')
    .evaluateAll((curves) => curves.map((curve) => curve.getBBox().x));
  expect([near, far]).toEqual([a, b].map(({ decisionMs }) => decisionMs.percentiles[0]));
  expect(await panel(page, 'Bytes').innerText()).toContain(
    Math.round(b.bytes.HareGossip).toLocaleString('en'),
  );
  sim.signal('SIGINT');
  expect(await sim.ended).toBe(0);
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
