import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { ROOT, Sandbox, until } from '../e2e/harness.ts';
import { isLitStateInView, litState, openView, panel, searchFor, useBrowser } from './browser.ts';

const NAME = '<img src=x onerror=alert(1)>/<b>';
const MEMO = '</td><script>alert(1)</script><u>memo</u>';

const open = useBrowser();
let net: Sandbox;
let banner: string;

function edit(path: string, from: string, to: string) {
  writeFileSync(path, readFileSync(path, 'utf8').replace(from, to));
}

const printed = (node: number, what: string) => new RegExp(`node${node} .*${what} (\\S+)`).exec(banner)[1];

beforeAll(async () => {
  net = await Sandbox.open(4);
  await net.init();
  for (const node of [0, 1, 2, 3])
    edit(join(net.home(node), 'genesis.json'), '"node1"', JSON.stringify(NAME));
  edit(join(net.home(0), 'config.toml'), '"node0"', JSON.stringify(NAME));
  const devnet = net.launch([...net.devnetArgs, '--inspect', '--trade']);
  banner = await until('banner', () => devnet.stdout.includes('tx send') && devnet.stdout, 90_000);
  return async () => {
    devnet.signal('SIGTERM');
    await devnet.ended;
  };
});
afterAll(() => net.close());

it('lights the Hare states as they change, and steps back through them by keyboard', async () => {
  const page = await open(printed(0, 'dashboard'));
  const lit = new Set();
  await expect
    .poll(async () => lit.add(await litState(page, 'hare')).size, { interval: 5 })
    .toBeGreaterThan(1);
  await expect
    .poll(() => panel(page, /^Layer \d+$/).innerText())
    .toMatch(/decided after[\s\S]*notify\s+[34]0\/40/);

  const backTo = (state) => async () => {
    await page.keyboard.press('ArrowLeft');
    return (await litState(page, 'hare')) === state;
  };
  await expect.poll(backTo('hare.decided')).toBe(true);
  await expect.poll(backTo('hare.voting.notify')).toBe(true);
  await page.keyboard.press('l');
  await expect
    .poll(() => page.getByRole('button', { name: 'Live' }).getAttribute('aria-pressed'))
    .toBe('true');
});

it('draws the chart of every actor in the tree, and every view', async () => {
  const page = await open(`${printed(0, 'dashboard')}#machines`);
  const tree = panel(page, 'Actors');
  for (const [name, machine] of Object.entries({
    node: 'node',
    mempool: 'mempool',
    sync: 'sync',
    hare: 'orchestrator',
  })) {
    await tree.getByRole('button', { name: new RegExp(`^${name} `) }).press('Enter');
    await page.locator(`[data-machine=${machine}] .leaf.lit`).first().waitFor();
  }
  await page.getByRole('button', { name: /^executor / }).click();
  await page.locator('[data-machine=executor] .arrow.last').waitFor();
  await openView(page, 'Layers');
  await expect.poll(() => panel(page, 'Recent layers').innerText()).toMatch(/Layer \d+[\s\S]*hit/);
  await openView(page, 'Beacon');
  await expect
    .poll(() => panel(page, 'Margins and coin').innerText())
    .toMatch(/Round \d+\s+[01]\s+[1-4]0\/40/);
});

it('shows the prices, candles, depth, book and trades of each market', async () => {
  const page = await open(`${printed(0, 'dashboard')}#markets`);
  const { markets } = await net.rpc(0, 'markets');
  expect(markets.length).toBeGreaterThan(0);
  for (const { ticker } of markets)
    await expect
      .poll(() => panel(page, ticker).innerText())
      .toMatch(/Oracle price\s+[1-9][\s\S]*Bid\s+Size\s+[1-9]/);
  const market = panel(page, markets[0].ticker);
  await expect.poll(() => market.innerText()).toMatch(/Taker\s+Price\s+Size\s+\d+\s+(buy|sell)/);
  await market.locator('.candles rect').first().waitFor();
  await market.locator('.steps path').first().waitFor();
  const [bids, asks] = await Promise.all([0, 1].map((i) => market.getByRole('table').nth(i).boundingBox()));
  expect([asks.width, asks.y]).toEqual([bids.width, bids.y]);
});

it('shows a sent transfer, and keeps markup in a name or a memo as text', async () => {
  const page = await open(`${printed(0, 'dashboard')}#chain`);
  const [from, { address }] = [join(net.dir, 'accounts', '0.json'), net.manifest.accounts[1]];
  const flags = ['--from', from, '--memo', MEMO, '--node', net.url(2), '--json'];
  const { hash } = JSON.parse((await net.cli('tx', 'send', address, '4321usphx', ...flags)).stdout);
  const row = panel(page, 'Transactions')
    .getByRole('row')
    .filter({ hasText: hash.slice(0, 8) });
  expect(await row.innerText()).toContain('4321 usphx');
  expect(await row.innerText()).toContain(MEMO);
  expect(await panel(page, 'Validators').innerText()).toContain(NAME);
  expect(await page.getByRole('banner').innerText()).toContain(NAME);
  expect(await page.locator('body script, body u, img[src=x]').count()).toBe(0);
  await openView(page, 'Machines');
  await expect.poll(() => panel(page, 'Actors').innerText()).toContain(`proposal of ${NAME}`);
});

it('finds a tx, and goes by links to its block and its recipient, at addresses that can be shared', async () => {
  const [from, { address }] = [join(net.dir, 'accounts', '0.json'), net.manifest.accounts[1]];
  const flags = ['--from', from, '--memo', MEMO, '--node', net.url(0), '--json'];
  const { hash } = JSON.parse((await net.cli('tx', 'send', address, '77usphx', ...flags)).stdout);
  const { height } = await net.rpc(0, 'tx', { hash: Buffer.from(hash, 'hex').toString('base64') });
  const blockHash = (await net.rpc(0, 'block', { height })).block_id.hash;
  const page = await open(printed(0, 'dashboard'));
  await searchFor(page, hash.toLowerCase());
  const tx = await panel(page, 'Transaction').innerText();
  for (const text of [hash, MEMO, `77 usphx to ${address}`, 'succeeded']) expect(tx).toContain(text);

  await page.getByRole('link', { name: address }).click();
  expect(await panel(page, 'Account').innerText()).toContain(address);
  const shared = await open(page.url());
  const row = panel(shared, 'Transactions').getByRole('row').filter({ hasText: hash });
  await row.getByRole('link', { name: height, exact: true }).click();
  expect(await panel(shared, `Block ${height}`).innerText()).toContain(blockHash.toLowerCase());

  await searchFor(page, blockHash);
  await panel(page, `Block ${height}`).waitFor();
  await searchFor(page, MEMO);
  expect(await panel(page, 'Not found').innerText()).toContain(MEMO);
  expect(await page.locator('body script, body u').count()).toBe(0);
  await page.goBack();
  await panel(page, `Block ${height}`).waitFor();
});

it("passes the actors on to a stand-in for Stately's page, built on Stately's receiver", async () => {
  const contents = `
    import { createBrowserReceiver } from '@statelyai/inspect';
    createBrowserReceiver().subscribe(({ type, name = '' }) => document.body.append(type + ' ' + name + ';'));`;
  const [script] = buildSync({
    stdin: { contents, resolveDir: ROOT },
    bundle: true,
    write: false,
  }).outputFiles;
  const mocks = { 'https://stately.ai/inspect': `<body><script>${script.text}</script></body>` };
  const page = await open(printed(2, 'inspector'), mocks);
  const heard = () => page.frameLocator('iframe').locator('body').innerText();
  await expect
    .poll(heard)
    .toMatch(/@xstate\.actor node2;.*@xstate\.actor broker;.*@xstate\.event.*@xstate\.snapshot/);
});

it('shows a killed validator as missing', async () => {
  const page = await open(printed(0, 'dashboard'));
  const row = (name) => panel(page, 'Validators').getByRole('row').filter({ hasText: name }).innerText();
  await expect.poll(() => row('node3')).toContain('heard');
  process.kill(Number(printed(3, 'pid')), 'SIGKILL');
  await expect.poll(() => row('node3')).toContain('missing');
  expect(await row('node2')).toContain('heard');
});

it('follows a live chart to the state in which it stalls, and shows the open layer to a new page', async () => {
  const chart = await open(`${printed(0, 'dashboard')}#machines`);
  await chart.setViewportSize({ width: 1100, height: 420 });
  await chart.locator('[data-machine=hare] .leaf.lit').waitFor();
  await chart.locator('[data-state="hare.decided"]').evaluate((state) => state.scrollIntoView());
  process.kill(Number(printed(2, 'pid')), 'SIGKILL');
  await expect.poll(() => chart.getByRole('banner').innerText()).toContain('stalled');
  expect(await litState(chart, 'hare')).toMatch(/^hare\.voting/);
  await expect.poll(() => isLitStateInView(chart)).toBe(true);

  const layer = panel(await open(printed(0, 'dashboard')), /^Layer \d+$/);
  expect(await layer.innerText()).toMatch(/waiting for [\s\S]*undecided[\s\S]*preRound\s+[23]0\/40/);
});
