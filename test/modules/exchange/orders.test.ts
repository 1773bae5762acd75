import { expect, test, vi } from 'vitest';
import type { Endpoint } from '../../../host/sim/endpoint.ts';
import { encodeRequests } from '../../../modules/exchange/rules/gossip.ts';
import { encodeOrder } from '../../../modules/exchange/rules/order.ts';
import { sectionsOf } from '../../support/standard.ts';
import { ExchangeNetwork, marketAt } from './network.ts';
import { match, traderOf } from './world.ts';

const RICH = 10n ** 8n;

async function setUp(net = new ExchangeNetwork()) {
  await net.open();
  const [a, b, c] = await net.traders(RICH, RICH, RICH);
  return { net, a, b, c };
}

test('orders sent to different nodes fill once, each signature being checked once on each node', async () => {
  const { net, a, b } = await setUp();
  const checks = vi.spyOn(net.crypto.verifier, 'accountSync');
  const asyncChecks = vi.spyOn(net.crypto.verifier, 'account');
  const [sell, buy] = [a.order('sell', 5n, 10_000n), b.order('buy', 3n, 10_001n)];
  expect(await net.place(sell, 1)).toEqual({ code: 0, log: '', orderId: sell.id });
  await net.runLayers(1);
  expect(net.node(2).services.get('exchange').exchange.book(0)).toEqual({
    bids: [],
    asks: [{ price: 10_000n, size: 5n }],
  });
  await net.place(buy, 2);
  await net.runLayers(3);
  expect([checks.mock.calls.length, asyncChecks.mock.calls.length]).toEqual([0, 2 * 4]);
  vi.restoreAllMocks();
  expect(net.events('match')).toMatchObject([{ taker_order: buy.id, size: '3', price: '10000' }]);
  expect(net.events('operation_failed')).toEqual([]);
  expect(net.node(3).services.get('exchange').exchange.book(0).asks).toEqual([{ price: 10_000n, size: 2n }]);
  // A restart forgets the pool, but the chain knows the fill.
  net.nodes[0].crash();
  net.nodes[0].start();
  await net.runLayers(2);
  expect([(await net.place(buy, 0)).code, (await net.place(buy, 1)).code]).toEqual([9, 7]);
});

test('each refusal has its code', async () => {
  const { net, a, b, c } = await setUp();
  const [owner, { chainId }] = [net.accounts[1], net.genesis];
  const empty = traderOf('empty', owner, { chainId });
  await net.send(owner, empty.create, c.manage('revokeSubAccount'));
  const layer = net.nodes[0].height + 1;
  const buy = (trader, terms?) => trader.order('buy', 1n, 9000n, terms);
  const cancelled = buy(a, { clientId: 99 });
  await net.cancel(a, cancelled);
  const cases = [
    [buy(a, { size: 0n }), 1],
    [{ ...buy(a), signature: buy(b).signature }, 2],
    [buy(traderOf('trader0', owner, { chainId: 'other' })), 2],
    [buy(traderOf('nobody', owner, { chainId })), 3],
    [buy(c), 4],
    [buy(a, { goodTilLayer: layer - 1 }), 5],
    [buy(a, { goodTilLayer: layer + 21 }), 5],
    [buy(empty), 6],
    [cancelled, 8],
    [buy(a, { goodTilLayer: layer }), 0],
    [buy(a, { goodTilLayer: layer + 20 }), 0],
    [buy(a), 0],
    [buy(a), 7],
  ];
  for (const [i, [order, code]] of cases.entries())
    expect((await net.place(order)).code, `case ${i}`).toBe(code);
  const exchange = net.node().services.get('exchange');
  const pending = exchange.submit({ case: 'place', value: encodeOrder(buy(b)) });
  net.nodes[0].crash();
  expect((await pending).code).toBe(12);
});

test("a cancel, an expiry and a revocation empty every node's book, but a stranger's cancel does not", async () => {
  const { net, a, b, c } = await setUp();
  const goodTilLayer = net.nodes[0].height + 3;
  const orders = [
    a.order('buy', 1n, 9003n),
    b.order('buy', 1n, 9002n, { goodTilLayer }),
    c.order('buy', 1n, 9001n),
  ];
  for (const order of orders) await net.place(order);
  expect((await net.cancel(b, orders[0], 1)).code).toBe(0);
  await net.runLayers(1);
  expect(net.node(3).services.get('exchange').exchange.book(0).bids).toHaveLength(3);
  await net.cancel(a, orders[0], 2);
  await net.send(net.accounts[1], c.manage('revokeSubAccount'));
  await net.runTo(goodTilLayer + 1);
  expect(net.nodes.flatMap(({ handle }) => handle.services.get('exchange').exchange.book(0).bids)).toEqual(
    [],
  );
});

test('gossip rejects only what is provably bad, and passes on the good part of a batch', async () => {
  const net = new ExchangeNetwork();
  let endpoint: Endpoint;
  net.nodes[3].alter = (ports, own) => {
    endpoint = own;
    return ports;
  };
  const { a, b } = await setUp(net);
  net.hub.cuts.add(({ from, to, channel }) => channel === 'OrderGossip' && from === 'v3' && to !== 'v0');
  const verdicts = [];
  net.hub.observers.push({
    judged: ({ channel, from }, verdict) =>
      channel === 'OrderGossip' && from === 'v3' && verdicts.push(verdict),
  });
  const batch = (...values) =>
    encodeRequests(
      values.map((value) => ({ case: 'place', value })),
      net.rng,
    );
  const bid = (price, terms?) => a.order('buy', 1n, price, terms);
  for (const data of [
    batch(encodeOrder(bid(1n))),
    batch(encodeOrder(bid(2n)), encodeOrder(bid(3n, { goodTilLayer: 99 }))),
    batch(encodeOrder(traderOf('nobody', a.owner).order('buy', 1n, 4n))),
    batch(encodeOrder({ ...bid(5n), signature: b.order('buy', 1n, 5n).signature })),
    batch(encodeOrder(bid(0n))),
    Uint8Array.of(0xff),
  ]) {
    await endpoint.publish('OrderGossip', data);
    await net.clock.advance(50);
  }
  expect(verdicts).toEqual(['accept', 'ignore', 'ignore', 'reject', 'reject', 'reject']);
  await net.runLayers(1);
  expect(
    net
      .node(1)
      .services.get('exchange')
      .exchange.book(0)
      .bids.map(({ price }) => price),
  ).toEqual([2n, 1n]);
});

test("a proposer's forged copy of a pooled order fails on every node", async () => {
  const { net, a, b } = await setUp(new ExchangeNetwork().enlistForger());
  const sell = a.order('sell', 5n, 10_000n);
  await net.place(sell);
  await net.runLayers(1);
  const operations = [match(b.order('buy', 5n, 10_000n), { ...sell, signature: '01'.repeat(64) })];
  net.forge = () => ({ sections: sectionsOf({ operations, premiumVotes: [], prices: [] }) });
  await net.runLayers(1);
  expect(net.events('operation_failed')).toEqual([{ index: '0', reason: 'signature' }]);
  expect(net.appHashes().size).toBe(1);
});

test('a book above the index makes longs pay', async () => {
  const markets = [marketAt(0, { impactNotional: 50_000n }), marketAt(1)];
  const { net, a } = await setUp(new ExchangeNetwork({ markets, sampleSeconds: 2, tickSeconds: 4 }));
  await net.place(a.order('buy', 10n, 10_100n));
  await net.runTo(14);
  expect(net.events('funding').slice(-2)).toMatchObject([{ rate_ppm: '10000' }, { rate_ppm: '0' }]);
});

test('validators and full nodes measure MEV, by proposer, only if asked to', async () => {
  const net = new ExchangeNetwork().enlistForger();
  const full = net.add('full');
  full.settings.exchange.feed = undefined;
  for (const node of [net.nodes[0], full]) node.settings.exchange.recordMev = true;
  const { a, b, c } = await setUp(net);
  const [resting, taker] = [a.order('sell', 100n, 10_001n), b.order('buy', 100n, 10_001n)];
  await net.place(resting);
  await net.place(taker);
  const operations = [match(taker, c.order('sell', 100n, 10_001n))];
  net.forge = () => ({ sections: sectionsOf({ operations, premiumVotes: [], prices: [] }) });
  await net.runLayers(1);
  // A maker gains 100 against the mid and pays a fee of 201, so 101 moves from one to the other.
  for (const { metrics } of [net.nodes[0], full])
    expect([1, 3].map((i) => metrics.get(`mev_usphx_total M0-USD v${i} 0`))).toEqual([0, 101]);
  expect([...net.nodes[1].metrics.keys()].filter((name) => name.startsWith('mev'))).toEqual([]);
});
