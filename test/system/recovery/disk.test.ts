// One validator alone, whose disk lets it down. The tests run in order.

import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { loadKeys } from '../../../host/cli/devnet/files.ts';
import { Load } from '../../../host/cli/devnet/load.ts';
import { pathIn } from '../../../host/node/home/home.ts';
import { NODE_FAULT } from '../../../host/rpc/errors.ts';
import { KEYS } from '../../../src/chain/keys.ts';
import { flipAfter } from '../../support/flip.ts';
import { scrape } from '../../support/metrics.ts';
import { Sandbox, until } from '../e2e/harness.ts';

let net: Sandbox;

beforeAll(async () => {
  net = await Sandbox.open(1);
  await net.init('--validators', 1, '--layer-duration', '100ms');
});
beforeEach(({ onTestFailed }) => onTestFailed(() => console.error(net.transcript())));
afterAll(() => net.close());

const offline = (...args: unknown[]) => net.cli(...args, '--home', net.home(0));

test('a failed write stops the node, which loses no acknowledged tx once there is room', async () => {
  const start = [process.execPath, 'dist/host/cli/main.js', 'start', '--home', net.home(0)];
  const cramped = net.spawn('sh', ['-c', 'ulimit -f 400 && exec "$@"', 'sh', ...start]);
  await net.reach(1, [0]);
  const { chainId, loadSeed } = net.manifest;
  const load = new Load({ rate: 100, chainId, urls: [net.url(0)], keys: loadKeys(loadSeed) });
  const code = await cramped.ended.finally(() => load.stop());
  expect([code, cramped.stderr]).toEqual([
    1,
    expect.stringMatching(/^error: .*cannot write to .*File too large\. Make room.*\n$/),
  ]);
  expect(load.totals.admitted).toBeGreaterThan(0);

  net.start(0);
  const committed = async () => Number((await net.rpc(0, 'tx_search', { query: 'tx.height>0' })).total_count);
  await until('commit of every acknowledged tx', async () => (await committed()) >= load.totals.admitted);
});

test('rollback goes back, the node comes to the same blocks again, and reset refuses', async () => {
  await net.reach(8, [0]);
  const { block_id, block } = await net.rpc(0, 'block');
  expect(await offline('rollback')).toMatchObject({ code: 1, stderr: expect.stringContaining('is in use') });
  expect(await net.end('SIGTERM', 0)).toEqual([0]);
  const before = JSON.parse((await offline('verify', '--json')).stdout);
  const after = JSON.parse((await offline('rollback', '--layers', before.height - 1, '--json')).stdout);
  expect(after.height).toBe('1');
  expect(await offline('reset')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('alone is a quorum'),
  });
  net.start(0);
  await net.reach(Number(before.height) + 2, [0]);
  expect((await net.rpc(0, 'block', { height: block.header.height })).block_id).toEqual(block_id);
});

test('SIGTERM exits 0 while the node loads', async () => {
  await net.end('SIGTERM', 0);
  net.start(0);
  // The third port opens before the store is loaded.
  await until('monitor', () => fetch(`${net.url(0, 'monitor')}/healthz`));
  expect(await net.end('SIGTERM', 0)).toEqual([0]);
});

test('a flipped byte is named and never served, and layers go on', async () => {
  net.start(0);
  await net.reach(8, [0]);
  const [{ hash, tx, height }] = (await net.rpc(0, 'tx_search', { query: 'tx.height>0' })).txs;
  await net.end('SIGTERM', 0);
  await flipAfter(pathIn(net.home(0), 'data'), Buffer.from(tx, 'base64').subarray(-24, -16));
  const row = `row ${KEYS.page(Number(height), 0)} fails its checksum`;
  expect(await offline('verify')).toMatchObject({ code: 1, stderr: expect.stringContaining(row) });

  net.start(0);
  await net.reach(1, [0]);
  await expect(net.rpc(0, 'tx', { hash: Buffer.from(hash, 'hex').toString('base64') })).rejects.toThrow(
    NODE_FAULT,
  );
  await net.reach((await net.height(0)) + 2, [0]);
  expect((await scrape(net.url(0, 'monitor'))).get('store_damage_total')).toBe(1);
  expect(net.nodes[0].stdout).toContain(row);
});
