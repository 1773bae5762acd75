// One of two validators serves a client that asks for far more than it can have. Every layer needs its vote.
import { once } from 'node:events';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { loadKeys } from '../../../host/cli/devnet/files.ts';
import { callRpcBatch } from '../../../host/client/rpc.ts';
import { addressOf } from '../../../src/crypto/address.ts';
import { fastSigner, publicKeyOf } from '../../../src/crypto/secp256r1.ts';
import { base64, callOf, hashOf } from '../../host/rpc/served.ts';
import { transfer } from '../../support/keys.ts';
import { Sandbox, until } from '../e2e/harness.ts';

let net: Sandbox;
let senders: object[];

const times = <T>(count: number, make: (i: number) => T) => Array.from({ length: count }, (_, i) => make(i));
const sign = (sender: number, nonce: number) =>
  transfer(senders[sender], { chainId: net.manifest.chainId, nonce });
const broadcast = (txs: Uint8Array[]) =>
  callRpcBatch(
    net.url(0),
    txs.map((raw) => ({ method: 'broadcast_tx_sync', params: { tx: base64(raw) } })),
  );
const pooled = async () => Number((await net.rpc(0, 'num_unconfirmed_txs')).total);

beforeAll(async () => {
  net = await Sandbox.open(2);
  await net.init('--validators', 2, '--layer-duration', '250ms');
  senders = loadKeys(net.manifest.loadSeed).map((key) => {
    const publicKey = publicKeyOf(key);
    return { publicKey, address: addressOf('account', publicKey), sign: fastSigner(key) };
  });
  net.start(0, 1);
  await net.reach(2, [0, 1]);
});
afterAll(() => net.close());

test('layers go on, and another call is answered, while minutes of work wait', async () => {
  // The txs wait behind a gap, so that they land together.
  await broadcast(times(1950, (i) => sign(i % 50, 1 + Math.floor(i / 50))));
  await broadcast(times(50, (i) => sign(i, 0)));
  await until('commit', async () => (await pooled()) === 0);
  const { block_metas } = await net.rpc(0, 'blockchain');
  const { height } = block_metas.toSorted((a, b) => b.num_txs - a.num_txs)[0].header;
  const calls = [
    callOf('block_results', { height }),
    callOf('tx_search', { query: "message.module='bank'", prove: true, per_page: 100 }),
    callOf('block_search', { query: 'block.height>0' }),
    callOf('header_by_hash', { hash: 'AB'.repeat(32) }),
  ];
  const paceMs = async () => {
    const [from, startMs] = [await net.height(1), performance.now()];
    await net.reach(from + 12, [1]);
    return Math.round((performance.now() - startMs) / 12);
  };
  const quietMs = await paceMs();
  let answers = 0;
  for (let i = 0; i < 20; i++) {
    const socket = new WebSocket(`${net.url(0).replace('http', 'ws')}/websocket`);
    onTestFinished(() => socket.terminate());
    await once(socket, 'open');
    socket.on('error', () => {}).on('message', () => answers++);
    times(200, () => socket.send(JSON.stringify(calls[i % calls.length])));
  }
  const busyMs = await paceMs();
  expect(await net.rpc(0, 'health')).toEqual({});
  console.log(`${quietMs} ms a layer when quiet, and ${busyMs} ms with ${answers} of 4000 calls answered`);
  await until('first answer', () => answers > 0);
  expect(answers).toBeLessThan(4000);
});

test("the operator's commands remove one tx, and then all", async () => {
  const txs = [5, 6, 7].map((nonce) => sign(60, nonce));
  await broadcast(txs);
  const mempool = (...args: string[]) => net.cli('mempool', ...args, '--home', net.home(0));
  expect((await mempool('remove', hashOf(txs[0]))).stdout).toContain('Removed 1 tx ');
  expect((await mempool('remove', hashOf(txs[0]))).stderr).toContain('no such tx');
  expect((await mempool('flush')).stdout).toContain('Removed 2 txs');
  expect(await pooled()).toBe(0);
});
