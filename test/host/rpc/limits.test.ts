// What one client can make a node hold and compute, and what it hears of the node's own faults.
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { clientOf } from '../../../host/rpc/connection.ts';
import { LIMITS } from '../../../host/rpc/limits.ts';
import { atOnce, Scheduler } from '../../../host/rpc/scheduler.ts';
import { startNetwork, type TestNetwork } from '../../support/network.ts';
import { base64, callOf, hashParam, lowerLimit, serve } from './served.ts';

const TXS = 100;
const OTHER = { localAddress: '127.0.0.2' };

let network: TestNetwork;
let txs: Uint8Array[];
let height: number;

beforeAll(async () => {
  network = await startNetwork({ weights: [1n] });
  txs = Array.from({ length: TXS }, (_, nonce) => network.transfer(0, nonce));
  await network.during(Promise.all(txs.map((raw) => network.node().mempool.submit(raw))));
  await network.runLayers(3);
  height = network
    .node()
    .chain.history.placeOf(Buffer.from(hashParam(txs[0]).hash, 'base64').toString('hex')).layer;
});

async function ownServer(options = {}) {
  const server = await serve(network, options);
  onTestFinished(server.close);
  return server;
}

function spyOn(object, name: string) {
  const spy = vi.spyOn(object, name);
  onTestFinished(() => spy.mockRestore());
  return spy;
}

async function dial(port: number, options = {}) {
  const socket = connect({ port, host: '127.0.0.1', ...options }).on('error', () => {});
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return socket;
}

const closeOf = (socket) => new Promise((resolve) => socket.on('close', resolve));

describe('the main thread', () => {
  test('clients take turns however many connections they have, and all rest for half of the time', async () => {
    let nowMs = 0;
    const scheduler = new Scheduler(() => nowMs);
    const rests = spyOn(globalThis, 'setTimeout').mockImplementation((wake, ms) => {
      nowMs += ms;
      return setImmediate(wake);
    });
    const steps = [];
    function* work(name: string) {
      for (let i = 0; i < 100; i++) {
        steps.push(name);
        nowMs++;
        yield;
      }
    }
    const greedy = Array.from({ length: 10 }, () => scheduler.run('greedy', [], work('greedy')));
    const sameClient = scheduler.run(
      'greedy',
      [],
      atOnce(() => steps.length),
    );
    await Promise.all([...greedy, scheduler.run('modest', [], work('modest'))]);
    rests.mockRestore();
    expect(steps.lastIndexOf('modest')).toBeLessThan(200);
    expect(await sameClient).toBeLessThan(50);
    expect(nowMs).toBeGreaterThanOrEqual(2 * steps.length - LIMITS.leadMs - LIMITS.turnMs);
  });

  /** The most txs that are read in one pass of the event loop, when each turn is one step. */
  async function mostReadsInAPass(work: () => Promise<unknown>) {
    lowerLimit('turnMs', 0);
    const reads = spyOn(network.node().chain, 'tx');
    let [most, seen, isDone] = [0, 0, false];
    const done = work().finally(() => {
      isDone = true;
    });
    while (!isDone) {
      await new Promise(setImmediate);
      [most, seen] = [Math.max(most, reads.mock.calls.length - seen), reads.mock.calls.length];
    }
    await done;
    expect(seen).toBeGreaterThanOrEqual(TXS);
    return most;
  }

  test.each([
    ['block_results', () => [callOf('block_results', { height })]],
    ['a search', () => [callOf('tx_search', { query: 'tx.height>0 AND tx.fee>0', per_page: 100 })]],
    ['a batch', () => txs.map((raw) => callOf('tx', hashParam(raw)))],
  ])('%s can be interrupted after each tx', async (_, calls) => {
    const { post } = await ownServer();
    expect(await mostReadsInAPass(() => post(calls()))).toBe(1);
  });

  test("a block's notices are made after its commit, and once for all sockets", async () => {
    const server = await ownServer();
    const sockets = [await server.connect(), await server.connect(OTHER)];
    for (const { call } of sockets) await call('subscribe', { query: "tm.event='Tx'" });
    const fresh = Array.from({ length: TXS }, (_, nonce) => network.transfer(1, nonce));
    const most = await mostReadsInAPass(async () => {
      await network.during(Promise.all(fresh.map((raw) => network.node().mempool.submit(raw))));
      await network.runLayers(2);
      for (const { drain } of sockets) expect(await drain()).toHaveLength(TXS);
      expect(network.node().chain.tx).toHaveBeenCalledTimes(TXS);
    });
    expect(most).toBeLessThan(TXS);
  });

  test('a client that closes its sending half still gets the answer that had to wait', async () => {
    const socket = await dial((await ownServer()).port);
    socket.end('GET /tx_search?query="tx.height=1" HTTP/1.1\r\nhost: localhost\r\n\r\n');
    expect(await text(socket)).toContain('"total_count":"0"');
  });

  test("one client's searches do not hold up another's", async () => {
    const server = await ownServer();
    const [greedy, modest] = [await server.connect(), await server.connect(OTHER)];
    const search = { query: 'tx.height>0 AND tx.fee>0', per_page: 1 };
    for (let id = 0; id < 200; id++) greedy.socket.send(JSON.stringify(callOf('tx_search', search, id)));
    await greedy.next();
    expect((await modest.call('tx_search', search)).result.txs).toHaveLength(1);
    expect(greedy.received.length).toBeLessThan(100);
  });
});

describe('shared limits', () => {
  test.each([
    ['::ffff:10.0.0.1', '10.0.0.1'],
    ['2001:db8::1', '2001:db8:0:0'],
    ['2001:db8:0:0:1:2:3:4', '2001:db8:0:0'],
    ['2001:db8:0:1::', '2001:db8:0:1'],
  ])('%s is the client %s', (address, client) => expect(clientOf(address)).toBe(client));

  test('a client that has every connection, socket or waiting call gives one up to a newcomer', async () => {
    for (const name of ['sockets', 'commitWaiters']) lowerLimit(name, 2);
    lowerLimit('connections', 4);
    const server = await ownServer();
    const [first, second] = [await server.connect(), await server.connect()];
    const newcomer = await server.connect(OTHER);
    expect(await second.closed).toBe(1013);

    const wait = (nonce) => callOf('broadcast_tx_commit', { tx: base64(network.transfer(2, nonce)) }, nonce);
    for (const nonce of [5, 6]) first.socket.send(JSON.stringify(wait(nonce)));
    await first.drain();
    newcomer.socket.send(JSON.stringify(wait(7)));
    expect(await network.during(first.next())).toMatchObject({
      id: 6,
      error: { data: expect.stringContaining('gave up') },
    });

    const idle = [await dial(server.port), await dial(server.port)];
    const closed = closeOf(idle[1].resume());
    const late = await dial(server.port, OTHER);
    await closed;
    late.write('GET /health HTTP/1.1\r\nhost: localhost\r\n\r\n');
    expect(String((await once(late, 'data'))[0])).toContain('200 OK');
  });

  test.each([
    ['replies that are not read', 'GET /status HTTP/1.1\r\nhost: localhost\r\n\r\n'.repeat(40), 8 << 20],
    [
      'a body that never ends',
      `POST / HTTP/1.1\r\nhost: localhost\r\ncontent-length: 999999\r\n\r\n${' '.repeat(900_000)}`,
      1 << 19,
    ],
    ['pipelined requests', 'GET /health HTTP/1.1\r\nhost: localhost\r\n\r\n'.repeat(1000), LIMITS.heldBytes],
  ])('%s cost a client its connection, and no other', async (_, bytes, heldBytes) => {
    lowerLimit('heldBytes', heldBytes);
    const server = await ownServer({
      identity: { peerId: 'p', moniker: 'm'.repeat(1 << 20), consensusKey: '' },
    });
    const bystander = await server.connect();
    const socket = (await dial(server.port)).pause();
    socket.write(bytes);
    // Only a write shows a client that does not read that it was dropped.
    await vi.waitUntil(() => socket.destroyed || void socket.write('\r\n'), 20_000);
    expect(await bystander.call('health')).toMatchObject({ result: {} });
  });

  test('what was held is free again once it is answered', async () => {
    lowerLimit('heldBytes', 50_000);
    const server = await ownServer();
    const { call } = await server.connect();
    for (let i = 0; i < 50; i++) {
      expect(await server.call('status')).toHaveProperty('node_info');
      expect(await call('tx_search', { query: `tx.height=${height}`, per_page: 1 })).toHaveProperty('result');
    }
  });

  test('a reply has a greatest size, and a subscriber a greatest delay', async () => {
    lowerLimit('replyBytes', 10_000);
    lowerLimit('noticeDelayMs', -1);
    const { call, closed } = await (await ownServer()).connect();
    expect((await call('block_search', { query: 'block.height>0' })).error.data).toContain('smaller page');
    await call('subscribe', { query: "tm.event='NewBlock'" });
    await network.runLayers(1);
    expect(await closed).toBe(1013);
  });
});

test('of damaged data only the log hears the cause, by every route', async () => {
  const telemetry = { log: vi.fn(), count: vi.fn() };
  const server = await ownServer({ telemetry });
  const { call, socket } = await server.connect();
  await call('subscribe', { query: "tm.event='NewBlock'" });
  const cause = '/srv/home/data is damaged';
  const fail = () => {
    throw new Error(cause);
  };
  spyOn(network.node().chain, 'tx').mockImplementation(fail);
  const calls = [
    callOf('tx', hashParam(txs[0])),
    callOf('block_results', { height }),
    callOf('tx_search', { query: `tx.height=${height}` }),
  ];
  const replies = [
    ...(await server.post(calls)).body,
    (await server.http('GET', `/block_results?height=${height}`)).body,
    await call('tx_status', hashParam(txs[0])),
  ];
  const data = 'unexpected: the node failed to answer, and its log says why';
  expect(replies.map(({ error }) => error)).toEqual(
    Array(5).fill({ code: -32603, message: 'Internal error', data }),
  );

  const closed = once(socket, 'close');
  await network.submit(network.transfer(3, 0));
  await network.runLayers(2);
  expect((await closed).map(String)).toEqual(['1011', data]);
  expect(telemetry.log.mock.calls.map(([, , { reason }]) => reason)).toEqual(Array(6).fill(cause));

  await server.post([callOf('health'), callOf('block', { height: 0 })]);
  const counted = telemetry.count.mock.calls.map(([, { method, outcome }]) => `${method} ${outcome}`);
  expect(counted).toEqual(
    expect.arrayContaining(['block_results failed', 'health answered', 'block refused']),
  );

  const node = network.node();
  await network.during(node.stop());
  spyOn(node, 'health').mockReturnValue({ status: 'stalled', reason: cause });
  expect(JSON.stringify(await server.call('status'))).not.toContain(cause);
});
