import { once } from 'node:events';
import { createServer } from 'node:http';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { callRpc, callRpcBatch } from '../../../host/client/rpc.ts';
import { toHex, utf8 } from '../../../src/bytes.ts';
import { encode } from '../../../src/proto/codec.ts';
import { SimulateRequestSchema } from '../../../src/proto/gen/cosmos_pb.ts';
import { damaged } from '../../support/damage.ts';
import { startNetwork, type TestNetwork } from '../../support/network.ts';
import { base64, callOf, hashOf, hashParam, lowerLimit, serve } from './served.ts';

let network: TestNetwork;
let rpc: Awaited<ReturnType<typeof serve>>;

beforeAll(async () => {
  network = await startNetwork({ weights: [1n] });
  rpc = await serve(network);
});
afterAll(() => rpc.close());

async function ownServer(options = {}) {
  const server = await serve(network, options);
  onTestFinished(server.close);
  return server;
}

const padded = (size: number) => JSON.stringify(callOf('health')).padEnd(size);

describe('HTTP', () => {
  test('GET takes integers, quoted text and 0x bytes', async () => {
    const get = async (path: string) => (await rpc.http('GET', path)).body;
    expect(await get('/block?height=1')).toMatchObject({
      id: -1,
      result: await rpc.call('block', { height: 1 }),
    });
    expect((await get('/tx_search?query="tx.height=1"&order_by="desc"')).result.total_count).toBe('0');
    expect((await get(`/tx_status?hash=0x${'AB'.repeat(32)}`)).result.status).toBe('unknown');
    expect((await get('//%zz?%zz')).error.code).toBe(-32601);
    expect((await rpc.http('PUT', '/')).status).toBe(405);
  });

  test('an offer of HTTP/2 is passed over, and the connection stays usable', async () => {
    const headers = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c' };
    for (let i = 0; i < 2; i++) {
      expect((await rpc.http('POST', '/', padded(200_000), headers)).body.result).toEqual({});
      expect((await rpc.http('GET', '/health', undefined, headers)).body.result).toEqual({});
    }
  });

  test('each call of a batch has its own reply, but a notification has none', async () => {
    const batch = [callOf('health', [], 'a'), { method: 'health' }, 7, { id: 2 }, callOf('block', [1], 3)];
    expect((await rpc.post([...batch, callOf('block', { height: null }, 4)])).body).toMatchObject([
      { id: 'a', result: {} },
      { id: null, error: { code: -32600 } },
      { id: 2, error: { code: -32600 } },
      { id: 3, result: { block: { header: { height: '1' } } } },
      { id: 4, result: {} },
    ]);
    expect((await rpc.post([])).body.error.code).toBe(-32600);
    expect((await rpc.post({ method: 'health' })).status).toBe(204);
    expect(await rpc.http('POST', '/', '{')).toMatchObject({
      status: 200,
      body: { error: { code: -32700 } },
    });
  });

  test('a body over 1 MiB or a batch over 100 gets 413', async () => {
    expect((await rpc.http('POST', '/', padded(1 << 20))).status).toBe(200);
    expect((await rpc.http('POST', '/', padded((1 << 20) + 1))).status).toBe(413);
    expect((await rpc.post(Array(100).fill(callOf('health')))).body).toHaveLength(100);
    expect((await rpc.post(Array(101).fill(callOf('health')))).status).toBe(413);
  });

  test("calls beyond a batch's reply allowance are not run", async () => {
    lowerLimit('batchReplyBytes', 100);
    const peers = vi.fn(() => []);
    const { body } = await (await ownServer({ peers })).post([callOf('genesis'), callOf('net_info')]);
    expect(body).toMatchObject([
      { result: {} },
      { error: { data: expect.stringContaining('smaller batches') } },
    ]);
    expect(peers).not.toHaveBeenCalled();
  });

  test('a taken port rejects, and closing ends every wait', async () => {
    await expect(serve(network, { port: rpc.port })).rejects.toMatchObject({ code: 'EADDRINUSE' });
    const server = await ownServer();
    const { closed } = await server.connect();
    const parked = network.transfer(3, 9);
    const waiting = server.call('broadcast_tx_commit', { tx: base64(parked) }).catch((error) => error);
    await network.during(vi.waitUntil(() => network.node().mempool.stats().size > 0, 30_000));
    await server.close();
    expect((await waiting).message).toContain('cannot reach the node');
    expect(await closed).toBe(1001);
  });
});

describe('access', () => {
  const health = (server, headers) => server.http('GET', '/health', undefined, headers);
  const origin = 'https://app.example';

  test('a foreign Host or WebSocket Origin is refused, and no CORS header is sent', async () => {
    for (const host of ['localhost', 'LOCALHOST:1', '[::1]:1', '127.0.0.1'])
      expect((await health(rpc, { host })).status, host).toBe(200);
    for (const host of ['node.example', 'localhost.node.example', '127.0.0.1.node.example:1'])
      expect((await health(rpc, { host })).status, host).toBe(403);
    expect((await health(rpc, { origin })).headers).not.toHaveProperty('access-control-allow-origin');
    for (const options of [{ origin }, { origin: 'null' }, { headers: { host: 'node.example' } }])
      await expect(rpc.connect(options)).rejects.toThrow('403');
    expect(await (await rpc.connect({ origin: rpc.url })).call('health')).toMatchObject({ result: {} });
  });

  test('configured ones pass', async () => {
    const server = await ownServer({ allowedHosts: ['node.example'], corsOrigins: [origin] });
    expect((await health(server, { host: 'node.example:1' })).status).toBe(200);
    const preflight = await server.http('OPTIONS', '/', undefined, { origin });
    expect(preflight).toMatchObject({ status: 204, headers: { 'access-control-allow-origin': origin } });
    expect(await (await server.connect({ origin })).call('health')).toMatchObject({ result: {} });
    await expect(server.connect({ origin: `${origin}.org` })).rejects.toThrow('403');
  });
});

describe('WebSocket', () => {
  test('each subscription hears what it matches, under its own id, until it ends', async () => {
    const { call, drain } = await rpc.connect();
    const query = `tm.event='Tx' AND transfer.recipient='${rpc.address(1)}'`;
    await call('subscribe', { query }, 'txs');
    await call('subscribe', { query: "tm.event='NewBlock'" }, 'blocks');
    await call('subscribe', { query: "tm.event='NewBlockHeader'" }, 'headers');
    const from = network.nodes[0].height;
    const raw = network.transfer(0, 0);
    await network.submit(raw);
    await network.submit(network.transfer(1, 0));
    await network.runLayers(3);

    const notices = await drain();
    const heard = (id: string) => notices.filter((notice) => notice.id === id).map(({ result }) => result);
    const { height, index, tx, tx_result: result } = await rpc.call('tx', hashParam(raw));
    const data = { type: 'tendermint/event/Tx', value: { TxResult: { height, index, tx, result } } };
    expect(heard('txs')).toMatchObject([{ query, data, events: { 'tx.hash': [hashOf(raw)] } }]);
    const heights = Array.from({ length: network.nodes[0].height - from }, (_, i) => from + i + 1);
    const blocks = await Promise.all(heights.map((height) => rpc.call('block', { height })));
    expect(heard('blocks').map(({ data }) => data.value)).toMatchObject(blocks);
    expect(heard('headers').map(({ data }) => data.value.header)).toEqual(
      blocks.map(({ block }) => block.header),
    );

    await call('unsubscribe', { query: "tm.event='NewBlock'" });
    await network.runLayers(1);
    expect((await drain()).map(({ id }) => id)).toEqual(['headers']);
    await call('unsubscribe_all');
    await network.runLayers(1);
    expect(await drain()).toEqual([]);
  });

  test('a socket holds 5 different subscriptions', async () => {
    const { call } = await (await ownServer()).connect();
    const errorOf = async (method, height) =>
      (await call(method, { query: `tx.height=${height}` })).error?.data;
    for (const height of [1, 2, 3, 4, 5]) expect(await errorOf('subscribe', height)).toBeUndefined();
    expect(await errorOf('subscribe', 5)).toBe('already subscribed');
    expect(await errorOf('subscribe', 6)).toContain('at most 5');
    expect(await errorOf('unsubscribe', 6)).toBe('subscription not found');
  });

  test('the 101st socket, another path, and a binary or oversized frame are refused', async () => {
    const { connect } = await ownServer();
    const [binary, large] = await Promise.all(Array.from({ length: 100 }, () => connect()));
    await expect(connect()).rejects.toThrow('503');
    await expect(connect({}, '/other')).rejects.toThrow('404');
    binary.socket.send(Buffer.of(1));
    large.socket.send(padded((1 << 20) + 1));
    expect([await binary.closed, await large.closed]).toEqual([1003, 1009]);
  });

  test('a burst beyond the unanswered limit is answered in full', async () => {
    const { socket, next } = await rpc.connect();
    const ids = Array.from({ length: 1500 }, (_, id) => id);
    for (const id of ids) socket.send(JSON.stringify(callOf('tx_search', { query: 'tx.height=1' }, id)));
    for (const id of ids) expect(await next()).toMatchObject({ id, result: { total_count: '0' } });
  });

  test('a client that stops reading is dropped, which frees its place', async () => {
    lowerLimit('sockets', 1);
    const { connect } = await ownServer({
      identity: { peerId: 'p', moniker: 'm'.repeat(1 << 20), consensusKey: '' },
    });
    const { socket } = await connect();
    socket.pause();
    for (let i = 0; i < 60; i++) socket.send(JSON.stringify(callOf('status')));
    const second = await vi.waitFor(() => connect(), 30_000);
    expect(await second.call('health')).toMatchObject({ result: {} });
    socket.terminate();
  });
});

describe('damaged input', () => {
  // Not the app hash: virtual time runs while a call waits, and each epoch's beacon changes the state.
  const stateOf = () => [
    network.accounts.map(({ address }) => network.node().chain.account(address)),
    network.node().mempool.stats(),
  ];

  test('a request gets a result or a typed refusal, and changes nothing', async () => {
    const before = stateOf();
    const txBytes = network.transfer(2, 0);
    const simulate = {
      path: '/cosmos.tx.v1beta1.Service/Simulate',
      data: toHex(encode(SimulateRequestSchema, { txBytes })),
    };
    const calls = [
      callOf('abci_query', simulate),
      callOf('tx_search', { query: `tx.height>=1 AND message.sender='${rpc.address(0)}'`, page: '1' }),
      callOf('account', { address: rpc.address(0) }),
      [
        callOf('validators', { height: 1, per_page: 1 }),
        callOf('blockchain', { minHeight: 1, maxHeight: 2 }),
      ],
    ];
    const outcomes = new Set();
    const property = fc.asyncProperty(
      damaged(calls.map((call) => utf8(JSON.stringify(call)))),
      async (bytes) => {
        const { status, body } = await rpc.http('POST', '/', bytes);
        expect([200, 204, 413]).toContain(status);
        for (const { error } of body ? [body].flat() : []) {
          expect(error?.data ?? '').not.toMatch(/^unexpected/);
          outcomes.add(error?.code ?? 0);
        }
      },
    );
    await fc.assert(property, { seed: 6, numRuns: 1200 });
    expect([...outcomes]).toEqual(expect.arrayContaining([0, -32700, -32600, -32601, -32602]));
    expect(stateOf()).toEqual(before);
  });

  test('a broadcast tx is refused by code, and changes nothing', async () => {
    const before = stateOf();
    const property = fc.asyncProperty(damaged([network.transfer(2, 0)]), async (bytes) => {
      const { status, body } = await network.during(
        rpc.post(callOf('broadcast_tx_sync', { tx: base64(bytes) })),
      );
      if (bytes.length > 1 << 20) expect(status).toBe(413);
      else expect([2, 4, 11, 21, 32]).toContain(body.result.code);
    });
    await fc.assert(property, { seed: 7, numRuns: 200 });
    expect(stateOf()).toEqual(before);
  });
});

describe('the client', () => {
  test('a long list goes in several batches, and an error keeps its place', async () => {
    const calls = Array.from({ length: 150 }, (_, i) => ({ method: i === 120 ? 'nothing' : 'health' }));
    const codes = (await callRpcBatch(rpc.url, calls)).map((result) => result.body?.code);
    expect(codes).toEqual(calls.map((_, i) => (i === 120 ? -32601 : undefined)));
  });

  test('says why it has no answer', async () => {
    const other = createServer(({ url }, response) => {
      if (url !== '/silent') response.writeHead(url === '/page' ? 200 : 502).end('<html>');
    });
    await once(other.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void other.close().closeAllConnections());
    const url = `http://127.0.0.1:${other.address().port}`;
    await expect(callRpc(`${url}/silent`, 'health', {}, 20)).rejects.toThrow('no answer in 0.02 s');
    await expect(callRpc(`${url}/page`, 'health')).rejects.toThrow('does not answer in JSON-RPC');
    await expect(callRpc(url, 'health')).rejects.toThrow('HTTP 502');
    await expect(callRpc(`localhost:${rpc.port}`, 'health')).rejects.toThrow('http://host:port');
  });
});
