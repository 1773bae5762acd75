// Nodes join a chain that began under protocol 1. It lives through these tests, in order.
import { afterAll, beforeEach, expect, test } from 'vitest';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { until } from '../e2e/harness.ts';
import { BALANCES, openOffering, SERVER } from './offering.ts';

const [FIRST, SECOND] = [1, 2];
const PATIENCE_MS = 240_000;

const { net, trust, json, newHome, lowestOf, prunePast, setKey, startWith, trustOf } = await openOffering(1);
beforeEach(({ onTestFailed }) => onTestFailed(() => console.error(net.transcript())));
afterAll(() => net.close());

const logOf = (node) => net.nodes[node].stdout + net.nodes[node].stderr;
const logged = (node, text) => until(text, () => logOf(node).includes(text), PATIENCE_MS);

/** A block's hash covers its parent's state. */
async function expectToFollow(node) {
  await net.reach(1, [SERVER, node], PATIENCE_MS);
  const height = (await net.height(SERVER)) + 3;
  await net.reach(height, [SERVER, node], PATIENCE_MS);
  const [own, served] = await Promise.all([node, SERVER].map((each) => net.rpc(each, 'block', { height })));
  expect(own.block_id.hash).toBe(served.block_id.hash);
  const address = encodeAddress('account', BALANCES[5].address);
  expect(await json('query', 'balance', address, '--node', net.url(node))).toMatchObject({ amount: '7' });
}

test('a node joins an upgraded chain, from a pruned block of protocol 1', async () => {
  await newHome(FIRST);
  net.nodes[FIRST] = startWith(FIRST);
  await logged(FIRST, 'its chain runs protocol 1');
  await net.end('SIGTERM', FIRST);

  const operator = ['--from', 'operator', '--home', net.home(SERVER), '--node', net.url(SERVER)];
  await json('tx', 'signal-upgrade', 'protocol-2', ...operator);
  await logged(SERVER, 'an upgrade is active');
  const upgradedBy = await net.height(SERVER);
  await prunePast(upgradedBy);

  net.nodes[FIRST] = startWith(FIRST);
  await expectToFollow(FIRST);
  expect(await lowestOf(FIRST)).toBeGreaterThan(upgradedBy);
  const [own, served] = await Promise.all([FIRST, SERVER].map((node) => net.rpc(node, 'upgrade')));
  expect(own.upgrades).toEqual(served.upgrades);
  const firstLayer = Number(own.upgrades.find(({ name }) => name === 'protocol-2').first_layer);
  expect(firstLayer).toBeGreaterThan(Number.parseInt(trust, 10));
});

test('a peer that lies halfway is dropped, and the node joins from the honest one', async () => {
  await newHome(SECOND, [FIRST, SERVER]);
  const [liar] = (await net.rpc(FIRST, 'status')).node_info.listen_addr.split('@');
  // The liar must have a snapshot to offer. The honest peer is away at first, so that the liar is sure to be asked.
  await net.reach((await lowestOf(FIRST)) + 25, [FIRST], PATIENCE_MS);
  // It has no blocks from before its own join, so the second node trusts a later one.
  const later = await trustOf(FIRST);
  await net.end('SIGTERM', FIRST, SERVER);
  const lying = ['--import', './test/system/join/liar.mjs', 'dist/host/cli/main.js', 'start'];
  setKey('snapshot_layers', 10, FIRST);
  net.nodes[FIRST] = net.spawn(process.execPath, [...lying, '--home', net.home(FIRST)]);
  net.nodes[SECOND] = net.launch(['start', '--home', net.home(SECOND), '--trust', later]);
  await logged(SECOND, 'dropped a peer');
  expect(logOf(SECOND)).toContain('a proof does not lead to the app hash');

  net.start(SERVER);
  await expectToFollow(SECOND);
  const linesWith = (text) => logOf(SECOND).match(new RegExp(`.*${text}.*`, 'g'));
  expect(linesWith('joining from a snapshot')[0]).toContain(liar);
  // The liar may come back after its ban, and lie again.
  expect(new Set(linesWith('dropped a peer').map((line) => JSON.parse(line).peer))).toEqual(new Set([liar]));
  await net.end('SIGTERM', SECOND);
  await json('verify', '--home', net.home(SECOND));
});
