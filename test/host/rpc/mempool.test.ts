import { existsSync, mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { callAdmin } from '../../../host/client/admin.ts';
import { callRpc } from '../../../host/client/rpc.ts';
import { startAdmin } from '../../../host/rpc/admin.ts';
import { adminFile } from '../../../host/rpc/admin-file.ts';
import { startNetwork, type TestNetwork } from '../../support/network.ts';
import { base64, hashOf, hashParam, serve } from './served.ts';

let network: TestNetwork;
let rpc: Awaited<ReturnType<typeof serve>>;
let ready: Uint8Array[];
let parked: Uint8Array;

beforeAll(async () => {
  network = await startNetwork({ weights: [1n, 1n], params: { layerDurationMs: 3_600_000 } });
  rpc = await serve(network);
  ready = [0, 1, 2].map((nonce) => network.transfer(0, nonce, { fee: 12_500n, gas: 50_000n }));
  parked = network.transfer(1, 5);
});
afterAll(() => rpc.close());

test('check_tx judges a tx without pooling it', async () => {
  const check = (raw) => network.during(rpc.call('check_tx', { tx: base64(raw) }));
  expect(await check(ready[0])).toMatchObject({ code: 0, gas_wanted: '50000' });
  expect(await check(network.transfer(0, 0, { chainId: 'other' }))).toMatchObject({ code: 4 });
  expect(await check(Buffer.of(1))).toMatchObject({ code: 2, codespace: 'sdk' });
  expect(network.node().mempool.stats().size).toBe(0);
  const flood = Array.from({ length: 257 }, () => network.node().mempool.check(ready[0]));
  expect((await network.during(Promise.all(flood))).slice(255)).toMatchObject([{ code: 0 }, { code: 20 }]);
});

test('only a subscription that names PendingTx hears of admissions, by RPC or by gossip', async () => {
  const { call, drain } = await rpc.connect();
  await call('subscribe', { query: "tm.event='PendingTx'" }, 'all');
  await call('subscribe', { query: `tm.event='PendingTx' AND transfer.recipient='${rpc.address(2)}'` }, 'to');
  await call('subscribe', { query: 'tx.hash EXISTS' }, 'committed');
  for (const raw of ready) await network.submit(raw, 1);
  await network.clock.advance(1000);
  await network.submit(parked);
  const heard = (await drain()).map(({ id, result }) => [
    id,
    result.data.value.tx,
    ...result.events['tx.hash'],
  ]);
  const expected = (id) => (raw) => [id, base64(raw), hashOf(raw)];
  expect(heard).toEqual([...[...ready, parked].map(expected('all')), expected('to')(parked)]);
});

test('a pooled tx is found by hash, and the pool is read by pages', async () => {
  expect(await rpc.call('unconfirmed_tx', hashParam(ready[1]))).toMatchObject({
    tx: base64(ready[1]),
    status: 'ready',
    sender: rpc.address(0),
    sequence: '1',
    fee: '12500usphx',
    fee_rate: '0.25',
  });
  await expect(rpc.call('unconfirmed_tx', hashParam(Buffer.of()))).rejects.toThrow('it is unknown');
  const page = async (params) => (await rpc.call('unconfirmed_txs', params)).txs;
  const pages = await Promise.all([1, 2, 3].map((number) => page({ limit: 2, page: number })));
  expect(pages).toEqual([ready.slice(0, 2).map(base64), [base64(ready[2])], []]);
  expect(await page({ status: 'parked' })).toEqual([base64(parked)]);
});

test('whoever can read the home removes one tx or all, and nobody else', async () => {
  const home = mkdtempSync(join(tmpdir(), 'leveret-admin-'));
  onTestFinished(() => rmSync(home, { recursive: true }));
  const admin = await startAdmin(home, network.node(), { log() {}, count() {} });
  expect(statSync(adminFile(home)).mode & 0o777).toBe(0o600);
  const { port } = JSON.parse(readFileSync(adminFile(home), 'utf8'));
  await expect(callRpc(`http://127.0.0.1:${port}`, 'flush_mempool', { token: 'wrong' })).rejects.toThrow(
    'token',
  );
  const call = (method, params) => network.during(callAdmin(home, method, params));
  expect(await call('remove_tx', hashParam(ready[1]))).toEqual({ removed: '1' });
  expect(await rpc.call('tx_status', hashParam(ready[1]))).toMatchObject({
    status: 'dropped',
    reason: 'operator',
  });
  expect(await call('flush_mempool')).toEqual({ removed: '3' });
  await admin.close();
  expect(existsSync(adminFile(home))).toBe(false);
  await expect(callAdmin(home, 'flush_mempool')).rejects.toThrow('no node is running');
});
