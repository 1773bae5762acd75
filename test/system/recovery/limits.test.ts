// Each limit at its real value, against one of two validators. Both are needed, so every layer has its vote.

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import * as lp from 'it-length-prefixed';
import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { endpointsOf, loadKeys } from '../../../host/cli/devnet/files.ts';
import { callRpcBatch } from '../../../host/client/rpc.ts';
import { LIMITS } from '../../../host/rpc/limits.ts';
import { MAX_OPEN_REQUESTS, pathOf } from '../../../net/requests.ts';
import { encodeLayersRequest, MAX_LAYERS_PER_REQUEST } from '../../../src/chain/layers.ts';
import { addressOf } from '../../../src/crypto/address.ts';
import { fastSigner, publicKeyOf } from '../../../src/crypto/secp256r1.ts';
import { encodeBatch, MAX_BATCH_TXS } from '../../../src/mempool/gossip.ts';
import { MAX_GOSSIP_BYTES, PROTOCOLS } from '../../../src/ports.ts';
import { encodeFetch } from '../../../src/proposal/wire.ts';
import { callOf } from '../../host/rpc/served.ts';
import { transfer } from '../../support/keys.ts';
import { scrape } from '../../support/metrics.ts';
import { readConfig } from '../../support/standard.ts';
import { Sandbox, until } from '../e2e/harness.ts';
import { ask, stranger } from './stranger.ts';

let net: Sandbox;
let senders: object[];
/** The two limits of 30 s run out while the other tests go on. */
let slowRequest: Promise<string>;
let endlessWait: Promise<unknown>;
let mark: { height: number; timeMs: number };

const times = <T>(count: number, make: (i: number) => T) => Array.from({ length: count }, (_, i) => make(i));
const dialRpc = () => connect(endpointsOf(net.basePort, 0).rpc);
const post = (body: string) => fetch(net.url(0), { method: 'POST', body });
const metric = async (series: string) => (await scrape(net.url(0, 'monitor'))).get(series) ?? 0;
const pooled = async () => Number((await net.rpc(0, 'num_unconfirmed_txs')).total);
const sign = (sender: number, nonce: number) =>
  Buffer.from(transfer(senders[sender], { chainId: net.manifest.chainId, nonce, memo: 'm'.repeat(256) }));
const txParams = (sender: number, nonce: number) => ({ tx: sign(sender, nonce).toString('base64') });
const waitFor = async (params) => (await post(JSON.stringify(callOf('broadcast_tx_commit', params)))).json();

async function openSocket() {
  const socket = new WebSocket(`${net.url(0).replace('http', 'ws')}/websocket`);
  onTestFinished(() => socket.terminate());
  await once(socket, 'open');
  socket.on('error', () => {});
  const call = async (method: string, params = {}, id: unknown = 1) => {
    socket.send(JSON.stringify(callOf(method, params, id)));
    for (;;) {
      const reply = JSON.parse(String((await once(socket, 'message'))[0]));
      if (!reply.result?.query) return reply;
    }
  };
  return { socket, call };
}

beforeAll(async () => {
  net = await Sandbox.open(2);
  await net.init('--validators', 2, '--layer-duration', '250ms');
  senders = loadKeys(net.manifest.loadSeed).map((key) => {
    const publicKey = publicKeyOf(key);
    return { publicKey, address: addressOf('account', publicKey), sign: fastSigner(key) };
  });
  net.start(0, 1);
  await net.reach(2, [0, 1]);
  const socket = dialRpc();
  socket.write('POST / HTTP/1.1\r\nhost: localhost\r\ncontent-length: 10\r\n\r\n{');
  slowRequest = text(socket);
  // A gap in its sequence parks the tx. It waits on the other node, so as to take none of this one's places.
  const body = JSON.stringify(callOf('broadcast_tx_commit', txParams(63, 150)));
  endlessWait = fetch(net.url(1), { method: 'POST', body }).then((reply) => reply.json());
});
beforeEach(async ({ onTestFailed }) => {
  onTestFailed(() => console.error(net.transcript()));
  mark = { height: await net.height(1), timeMs: performance.now() };
});
afterEach(async ({ task }) => {
  await layersGoOn();
  const paceMs = (performance.now() - mark.timeMs) / ((await net.height(1)) - mark.height);
  console.log(`${Math.round(paceMs)} ms a layer: ${task.name}`);
});
afterAll(() => net.close());

const layersGoOn = async () => net.reach((await net.height(1)) + 2, [1]);

test('the sizes of a request, a frame, a batch and a query', async () => {
  const padded = (bytes: number) => JSON.stringify(callOf('health')).padEnd(bytes);
  const batch = (calls: number) => JSON.stringify(times(calls, () => callOf('health')));
  const bodies = [0, 1].flatMap((over) => [
    padded(LIMITS.requestBytes + over),
    batch(LIMITS.batchCalls + over),
  ]);
  expect(await Promise.all(bodies.map(async (body) => (await post(body)).status))).toEqual([
    200, 200, 413, 413,
  ]);
  const { socket } = await openSocket();
  socket.send(padded(LIMITS.requestBytes + 1));
  expect((await once(socket, 'close'))[0]).toBe(1009);
  const search = (length: number) => net.rpc(0, 'tx_search', { query: 'tx.height=1'.padEnd(length) });
  await search(LIMITS.queryCharacters);
  await expect(search(LIMITS.queryCharacters + 1)).rejects.toThrow(String(LIMITS.queryCharacters));
});

test('sockets, subscriptions and unanswered frames', async () => {
  const [{ call }, { socket }] = await Promise.all(times(LIMITS.sockets, openSocket));
  await expect(openSocket()).rejects.toThrow('503');
  const errors = [];
  for (let i = 0; i <= LIMITS.subscriptionsPerSocket; i++)
    errors.push((await call('subscribe', { query: `tx.height=${i}` })).error?.data);
  expect(errors).toEqual([...times(5, () => undefined), 'a socket holds at most 5 subscriptions']);
  let answers = 0;
  socket.on('message', () => answers++);
  const burst = 2 * LIMITS.unansweredFrames;
  times(burst, (id) => socket.send(JSON.stringify(callOf('tx_search', { query: 'tx.height=1' }, id))));
  await until('answer to every frame', () => answers === burst);
});

test('connections', async () => {
  const sockets = [];
  onTestFinished(() => void sockets.map((socket) => socket.destroy()));
  while (sockets.length <= LIMITS.connections) {
    const more = times(Math.min(100, LIMITS.connections + 1 - sockets.length), () => dialRpc().resume());
    await Promise.all(more.map((socket) => once(socket, 'connect')));
    sockets.push(...more);
  }
  await until('refusal', () => sockets.at(-1).closed);
  await layersGoOn();
  // A few places are taken by this file's other connections.
  expect(sockets.filter(({ closed }) => closed).length).toBeLessThan(20);
});

test('1,000 calls that wait for a block, each on its own connection', async () => {
  const [PAYERS, EACH] = [50, LIMITS.commitWaiters / 50];
  const waiters = [];
  for (let nonce = 1; nonce <= EACH; nonce++) {
    waiters.push(...times(PAYERS, (sender) => waitFor(txParams(sender, nonce))));
    await until('admission', async () => (await pooled()) >= waiters.length);
  }
  const refusal = await waitFor(txParams(0, 0));
  expect(refusal.error.data).toBe('1000 calls already wait for a block: use broadcast_tx_sync');
  await layersGoOn();
  const gaps = times(PAYERS, (sender) => ({ method: 'broadcast_tx_sync', params: txParams(sender, 0) }));
  await callRpcBatch(net.url(0), gaps);
  for (const { result } of await Promise.all(waiters)) expect(Number(result.height)).toBeGreaterThan(0);
});

test("a page, and a batch's replies", async () => {
  const found = await net.rpc(0, 'tx_search', { query: 'tx.height>0', per_page: LIMITS.pageSize + 1 });
  expect(found.txs).toHaveLength(LIMITS.pageSize);
  // The txs of the last test make a large block.
  const { height } = found.txs.at(-1);
  const replies = await callRpcBatch(
    net.url(0),
    times(100, () => ({ method: 'block', params: { height } })),
  );
  expect(replies.at(0)).toHaveProperty('block');
  expect(replies.at(-1)).toHaveProperty('message', expect.stringContaining('ask in smaller batches'));
});

test('a subscriber that never reads is dropped', async () => {
  const { socket, call } = await openSocket();
  for (let i = 0; i < LIMITS.subscriptionsPerSocket; i++)
    await call('subscribe', { query: `tm.event='Tx'`.padEnd(500 + i) }, 'i'.repeat(256));
  socket.pause();
  for (let nonce = 21; socket.readyState === socket.OPEN; nonce += 5) {
    expect(nonce).toBeLessThan(150);
    const calls = times(250, (i) => txParams(i % 50, nonce + Math.floor(i / 50)));
    await callRpcBatch(
      net.url(0),
      calls.map((params) => ({ method: 'broadcast_tx_sync', params })),
    );
    await until('commit', async () => (await pooled()) <= 1);
    // Only a write shows a client that does not read that it was dropped.
    socket.ping();
  }
});

test('p2p: the size of each request, a range of layers, open streams and their time', async () => {
  const connection = await (await stranger(net)).dial();
  for (const [protocol, { maxRequestBytes }] of Object.entries(PROTOCOLS))
    expect(await ask(connection, protocol, Buffer.alloc(maxRequestBytes + 1))).toBe('refused');
  const range = (count: number) => ask(connection, 'layers', encodeLayersRequest({ from: 1, count }));
  expect([await range(MAX_LAYERS_PER_REQUEST), await range(MAX_LAYERS_PER_REQUEST + 1)]).toEqual([
    'answered',
    'refused',
  ]);

  const silent = times(2 * MAX_OPEN_REQUESTS, () => ask(connection, 'pull'));
  const pull = () => ask(connection, 'pull', Buffer.of(8, 1));
  expect(await pull()).toBe('refused');
  expect(new Set(await Promise.all(silent))).toEqual(new Set(['refused']));
  expect(await pull()).toBe('answered');
});

test('p2p: the costliest fetch, from four strangers without a pause', async () => {
  const txIds = [];
  for (let page = 1; page <= 10; page++) {
    const { txs } = await net.rpc(0, 'tx_search', { query: 'tx.height>0', per_page: 100, page });
    txIds.push(...txs.map(({ hash }) => hash.toLowerCase()));
  }
  const unknown = times(9000, () => randomBytes(32).toString('hex'));
  const request = encodeFetch({ proposalIds: unknown, txIds: [...txIds.sort(), ...unknown] });
  const connections = await Promise.all(times(4, async () => (await stranger(net)).dial()));
  const outcomes = new Set();
  let isOver = false;
  const floods = connections.map(async (connection) => {
    while (!isOver) outcomes.add(await ask(connection, 'fetch', request));
  });
  await net.reach((await net.height(1)) + 12, [1]).finally(() => {
    isOver = true;
  });
  await Promise.all(floods);
  expect(outcomes).toContain('answered');
});

test('p2p: the size of a reply, and a third connection', async () => {
  const { libp2p, dial } = await stranger(net);
  const refused = Promise.withResolvers();
  await libp2p.handle(pathOf('status'), (stream) => {
    stream.addEventListener('close', () => refused.resolve(stream.status));
    stream.send(lp.encode.single(Buffer.alloc(PROTOCOLS.status.maxReplyBytes + 1)));
  });
  const first = await dial();
  expect(await refused.promise).toBe('reset');
  await dial();
  expect(first.status).toBe('open');
  await dial().catch(() => {});
  await until('hang-up', () => first.status !== 'open');
});

test('p2p: the size of a gossip message, of a batch of txs and of a frame', async () => {
  const { libp2p, dial } = await stranger(net);
  const connection = await dial();
  const { gossip } = libp2p.services;
  await until('subscriptions', () => gossip.getSubscribers('TxGossip').length > 0);
  const verdicts = (topic, verdict) =>
    metric(`p2p_gossip_messages_total{topic="${topic}",verdict="${verdict}"}`);
  await gossip.publish('HareGossip', Buffer.alloc(MAX_GOSSIP_BYTES + 1));
  await until('rejection of the message', () => verdicts('HareGossip', 'reject'));
  const txs = times(MAX_BATCH_TXS + 1, (i) => sign(50 + (i % 10), Math.floor(i / 10)));
  await gossip.publish('TxGossip', encodeBatch(txs, { bytes: randomBytes }));
  await until('rejection of the batch', () => verdicts('TxGossip', 'reject'));
  const outgoing = connection.streams.find(
    (s) => s.direction === 'outbound' && s.protocol.startsWith('/meshsub/'),
  );
  // The length prefix of a frame of 4 MiB and one byte.
  outgoing.send(Buffer.of(0x81, 0x80, 0x80, 0x02));
  await until('hang-up', () => connection.status !== 'open');
});

test('p2p: inbound peers', async () => {
  const { maxInboundPeers } = readConfig(net.home(0)).p2p;
  const peers = async () => Number((await net.rpc(0, 'net_info')).n_peers);
  await until('leave of the other strangers', async () => (await peers()) === 1);
  for (let i = 0; i < maxInboundPeers; i++) await (await stranger(net)).dial();
  const extra = await (await stranger(net)).dial().catch(() => undefined);
  await until('refusal', () => extra?.status !== 'open');
  // The other validator is a configured peer, and takes no place.
  expect(await peers()).toBe(maxInboundPeers + 1);
});

test('the time to send a request, and to wait for a block', async () => {
  expect(await slowRequest).toMatch(/^HTTP\/1.1 408/);
  expect(await endlessWait).toMatchObject({
    error: { data: expect.stringMatching(/timed out .* it is parked/) },
  });
});
