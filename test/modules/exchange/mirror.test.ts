// A program that uses only ExchangeClient follows the exchange through its streams.
import { expect, test } from 'vitest';
import { OrderRefused } from '../../../host/exports/index.ts';
import { Rng } from '../../../host/sim/rng.ts';
import { allPages, openDesk, soon, units } from './desk.ts';

const RICH = 10n ** 9n;
const FOUR = [1n, 1n, 1n, 1n];
const byId = (orders) => orders.toSorted((a, b) => a.orderId.localeCompare(b.orderId));
const refused = (error) => expect(error).toBeInstanceOf(OrderRefused);
const lotsOf = (size: string) => Math.round(Number(size) * 1e6);

test('a mirror stays exact under random trading and cuts, and every admitted order ends with a reason', async () => {
  const { net, clients, line, follow } = await openDesk([60_000n, RICH, RICH]);
  const [me] = clients;
  const { mirror, heard, latest, caughtUp } = await follow(me);
  const rng = new Rng('mirror');
  const below = (count: number) => rng.between(0, count - 1);
  const placed = [];
  async function act(client) {
    const old = placed.at(-1 - below(3));
    if (client === me && old && below(5) === 0) return me.cancelOrder(old.orderId);
    const order = await client.placeOrder({
      side: rng.pick(['buy', 'sell']),
      size: units(1 + below(60)),
      price: String(9995 + below(11)),
      tif: rng.pick(['gtl', 'gtl', 'gtl', 'ioc', 'post-only']),
      layers: 1 + below(6),
    });
    if (client === me) placed.push(order);
  }
  for (let round = 0; round < 30; round++) {
    if (round % 10 === 3) line.cut();
    for (const client of [me, ...clients, me]) await act(client).catch(refused);
    await net.runLayers(1);
    if (round % 10 === 7) line.isCut = false;
    if (line.isCut) continue;
    await caughtUp();
    await soon(() => mirror.book).toEqual(await me.orderBook());
    await soon(() => byId(mirror.orders)).toEqual(byId(await me.openOrders()));
    expect(mirror.subAccount).toEqual(await me.subAccount());
  }
  await net.runLayers(7);
  await caughtUp();

  expect(mirror.orders).toEqual([]);
  expect(heard.fill).toEqual(await allPages((page) => me.fills(page)));
  await soon(() => heard.trade).toEqual(await allPages((page) => me.trades(page)));
  expect(heard.trade).toHaveLength(net.events('match').length);
  for (const order of placed) {
    const fills = heard.fill.filter(({ orderId }) => orderId === order.orderId);
    expect(latest(order)).toEqual(await me.order(order.orderId));
    expect(lotsOf(latest(order).filled)).toBe(fills.reduce((lots, { size }) => lots + lotsOf(size), 0));
    expect(heard.order.filter(({ orderId, reason }) => orderId === order.orderId && reason)).toHaveLength(1);
  }
  expect(
    [...new Set(placed.map((order) => `${latest(order).status}: ${latest(order).reason}`))].sort(),
  ).toEqual([
    'cancelled: cancelled',
    'dropped: margin',
    'dropped: post_only',
    'dropped: self_trade',
    'dropped: unfilled',
    'expired: expired',
    'filled: filled',
  ]);
});

test('orders that a restart took from the node are unknown, until blocks fill them or their time is up', async () => {
  const { net, clients, traders, line, follow, restart } = await openDesk([RICH, RICH], { weights: FOUR });
  const [me] = clients;
  const { mirror, heard, latest, caughtUp } = await follow(me);
  const sell = (price: string) => me.placeOrder({ side: 'sell', size: units(5), price, layers: 14 });
  const buy = (lots: bigint, price: bigint) =>
    net.place(traders[1].order('buy', lots, price, { goodTilLayer: net.nodes[1].height + 5 }), 1);
  const [first, second] = [await sell('10001'), await sell('10002')];
  line.cut();
  const unseen = await sell('10003');
  await net.runLayers(2);
  await restart(async () => {
    await buy(7n, 10_002n);
    await net.runLayers(3, net.nodes.slice(1));
  });
  line.isCut = false;
  await caughtUp();
  expect([first, second, unseen].map(latest)).toMatchObject([
    { status: 'filled', filled: units(5) },
    { status: 'unknown', filled: units(2) },
    { status: 'unknown', filled: '0' },
  ]);
  await buy(3n, 10_002n);
  await net.runTo(unseen.goodTilLayer);
  await caughtUp();
  expect([second, unseen].map(latest)).toMatchObject([{ reason: 'filled' }, { reason: 'expired' }]);
  expect([mirror.orders, heard.fill.length]).toEqual([[], 3]);
});

test('stored orders outlast a restart, and one that a block removed meanwhile ends with its reason', async () => {
  const { net, clients, traders, follow, restart } = await openDesk([RICH], {
    weights: FOUR,
    realCrypto: false,
    protocol: 2,
  });
  const { mirror, latest, caughtUp } = await follow(clients[0]);
  const terms = {
    goodTilLayer: net.nodes[0].height + 3,
    expiresAt: Math.floor(net.clock.now() / 1000) + 3600,
  };
  const [kept, cancelled] = [9000n, 9001n].map((price) => traders[0].order('buy', 1n, price, terms));
  for (const order of [kept, cancelled]) expect(await net.place(order)).toMatchObject({ code: 0, log: '' });
  await net.runLayers(4);
  await caughtUp();
  await restart(async () => {
    await net.cancel(traders[0], cancelled, 1, net.nodes[1].height + 9);
    await net.runLayers(3, net.nodes.slice(1));
  });
  await net.runLayers(1);
  await caughtUp();
  await soon(() => mirror.orders).toMatchObject([
    { price: '9000', status: 'resting', expiresAt: new Date(1000 * terms.expiresAt) },
  ]);
  expect(latest({ orderId: cancelled.id.toUpperCase() })).toMatchObject({ status: 'cancelled' });
});

test('following rejects if no socket opens', async () => {
  const { clients, line } = await openDesk([RICH]);
  line.cut();
  await expect(clients[0].follow()).rejects.toThrow('cannot follow the node');
});
