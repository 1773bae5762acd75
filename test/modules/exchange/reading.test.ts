// The exchange's queries and streams, as RPC serves them.
import { expect, test } from 'vitest';
import { ExchangeClient } from '../../../host/exports/index.ts';
import { afterTrade } from '../../../modules/exchange/reading/position.ts';
import { allPages, openDesk, soon, units } from './desk.ts';
import { traderOf } from './world.ts';

const RICH = 10n ** 9n;

async function cross(net, buyer, seller, lots: number, price: string) {
  await seller.placeOrder({ side: 'sell', size: units(lots), price });
  await buyer.placeOrder({ side: 'buy', size: units(lots), price });
  await net.runLayers(2);
}

test('a position shows its average entry, its profits, and the price at which it is liquidated', async () => {
  const { net, clients, rpc } = await openDesk([300_000n, RICH]);
  const [long, short] = clients;
  await cross(net, long, short, 100, '10000');
  await cross(net, long, short, 100, '10020');
  await cross(net, short, long, 50, '10030');
  // Fees were 500 + 501 + 101, so the quote is -1,201,602, and 150p - 1,201,602 < 4.5p up to p = 8,258.
  expect(await rpc.call('position', { address: long.address })).toEqual({
    size: '150',
    equity: '298398',
    entry_price: '10010',
    unrealized_profit: '-1500',
    realized_profit: '1000',
    liquidation_price: '8258',
    initial_margin: '75000',
    maintenance_margin: '45000',
  });
  expect(await short.position()).toMatchObject({ entryPrice: '10010', realizedProfit: '-0.001' });
  expect(await long.market()).toMatchObject({ openInterest: units(150), status: 'active', guarded: false });
  const page = await rpc.call('subaccounts', { owner: rpc.address(1), limit: 1 });
  expect(page).toMatchObject({ subaccounts: [{ address: short.address, size: '-150' }], next: '1' });
  expect(await rpc.call('subaccounts', { owner: rpc.address(0) })).toEqual({ subaccounts: [], next: null });
});

test('an entry price that is not known stays so until the position is closed or turns', () => {
  const unknown = { size: 5n, cost: null, realized: null };
  expect([2n, -2n, -5n, -7n].map((lots) => afterTrade(unknown, lots, 10n).cost)).toEqual([
    null,
    null,
    0n,
    -20n,
  ]);
});

test('a node that lacks the block of a trade gives no entry price, and refuses to stream from there', async () => {
  const { net, clients, rpc } = await openDesk([RICH, RICH]);
  await cross(net, ...clients, 100, '10000');
  await net.runLayers(1);
  const { chain } = net.node();
  const [lowest, block] = [chain.head.layer, chain.block.bind(chain)];
  chain.block = (layer) => (layer > 1 && layer < lowest ? undefined : block(layer));
  expect(await clients[0].position()).toMatchObject({
    size: units(100),
    entryPrice: null,
    realizedProfit: null,
  });
  const { error } = await (await rpc.connect()).call('subscribe_trades', { market_id: 0, after: 1 });
  expect(error.data).toContain('no longer has layer 2');
  await cross(net, ...clients.toReversed(), 130, '10010');
  expect(await clients[0].position()).toMatchObject({
    size: `-${units(30)}`,
    entryPrice: '10010',
    realizedProfit: null,
  });
});

test.each([1, 2])(
  'under protocol %i, a deleveraging is a fill for both sides only if its block has the event',
  async (protocol) => {
    const { net, clients, follow, line } = await openDesk([60_000n], { protocol });
    // Under protocol 2, a short of the same owner would pay the long's deficit.
    const short = traderOf('short', net.accounts[2], { chainId: net.genesis.chainId, crypto: net.crypto });
    await net.send(short.owner, short.create, short.manage('allocate', RICH));
    clients.push(await ExchangeClient.connect(line.url, short.privateKey));
    const { heard, caughtUp } = await follow(clients[1]);
    await cross(net, ...clients, 100, '10000');
    await net.runLayers(protocol === 1 ? 0 : 25);
    net.quote(0, 8000);
    await net.clock.advance(60_000, () => net.events('deleverage').length > 0);
    await caughtUp();
    if (protocol === 1) {
      expect(heard.fill).toMatchObject([{ kind: 'match' }]);
      expect(await clients[0].position()).toMatchObject({ size: '0', realizedProfit: null });
      return;
    }
    const closing = { kind: 'deleverage', size: units(100), price: String(net.prices()[0]), orderId: null };
    expect(heard.fill).toMatchObject([
      { kind: 'match', side: 'sell' },
      { ...closing, side: 'buy' },
    ]);
    expect((await clients[0].fills()).items[0]).toMatchObject({ ...closing, side: 'sell', role: 'taker' });
    expect(await clients[0].position()).toMatchObject({
      size: '0',
      realizedProfit: expect.stringMatching(/^-/),
    });
  },
);

test('the history is the same after a restart, from what was saved of it, and sheds what is pruned', async () => {
  const desk = await openDesk([RICH, RICH], {
    realCrypto: false,
    exchange: { sampleSeconds: 1, tickSeconds: 5 },
  });
  const { net, clients } = desk;
  const [me] = clients;
  async function trade() {
    for (let round = 0; round < 35; round++) {
      for (const [i, side] of ['buy', 'sell'].entries())
        for (let clientId = 0; clientId < 20; clientId++)
          await net.place(
            desk.traders[i].order(side, 1n, 10_000n, { clientId, goodTilLayer: net.nodes[0].height + 3 }),
          );
      await net.runLayers(2);
    }
  }
  await trade();
  const read = async () => [
    await me.trades({ before: '200', limit: 500 }),
    await me.fills(),
    await me.position(),
  ];
  // A save of the index takes virtual time.
  const before = await net.during(read());
  expect(before).toMatchObject([{ next: '100' }, { next: '670' }, { size: units(700) }]);
  await desk.restart();
  const { chain } = net.node();
  const [layers, block] = [[], chain.block.bind(chain)];
  chain.block = (layer) => layers.push(layer) && block(layer);
  expect(await net.during(read())).toEqual(before);
  expect(Math.min(...layers)).toBeGreaterThan(10);
  const ticks = await allPages((page) => me.funding(page));
  expect(ticks.map(({ ratePpm }) => String(ratePpm))).toEqual(
    net
      .events('funding')
      .filter(({ market_id }) => market_id === '0')
      .map(({ rate_ppm }) => rate_ppm),
  );
  expect(ticks.length).toBeGreaterThan(2);

  const lowest = chain.head.layer;
  chain.block = (layer) => (layer > 1 && layer < lowest ? undefined : block(layer));
  await trade();
  for (const list of ['trades', 'fills'])
    expect(await net.during(me[list]({ before: '705' }))).toMatchObject({
      items: Array(5).fill({ kind: 'match' }),
      next: null,
    });
  expect(await me.position()).toMatchObject({ size: units(1400), entryPrice: '10000' });
});

test('the book comes as a snapshot and numbered changes, until the client unsubscribes', async () => {
  const { net, clients, rpc } = await openDesk([RICH]);
  const bid = await clients[0].placeOrder({ side: 'buy', size: units(2), price: '9990' });
  await net.runLayers(2);
  const socket = await rpc.connect();
  const { query } = (await socket.call('subscribe_orderbook', { market_id: 0 })).result;
  expect((await socket.next()).result).toMatchObject({
    sequence: '0',
    snapshot: true,
    bids: [{ price: '9990', size: '2' }],
  });
  await clients[0].cancelOrder(bid.orderId);
  await net.runLayers(2);
  await soon(() => socket.received).toMatchObject([
    { result: { sequence: '1', snapshot: false, bids: [{ price: '9990', size: '0' }], asks: [] } },
  ]);
  await socket.drain();
  expect((await socket.call('unsubscribe', { query })).result).toEqual({});
  await clients[0].placeOrder({ side: 'buy', size: units(2), price: '9990' });
  await net.runLayers(2);
  expect(await socket.drain()).toEqual([]);
});

test('bad requests are refused by name, and streams count among the subscriptions of a socket', async () => {
  const { rpc, clients } = await openDesk([RICH]);
  for (const [method, params, problem] of [
    ['subscribe_trades', { market_id: 0 }, 'needs a WebSocket'],
    ['trades', { market_id: 9 }, 'there is no market 9'],
    ['trades', { market_id: 0, before: -1 }, 'before'],
    ['fills', { address: 'x' }, 'address: '],
    ['position', { address: 'x' }, 'address: '],
    ['subaccounts', { owner: clients[0].address }, 'owner: '],
    ['order_status', { order_id: 'ab' }, '64 hex digits'],
  ])
    await expect(rpc.call(method, params), method).rejects.toThrow(problem);
  expect(await clients[0].order('ab'.repeat(32))).toBeUndefined();
  const socket = await rpc.connect();
  const errors = [];
  for (const [id, params] of [
    { market_id: 9 },
    ...[0, 0, 1, 2, 3, 4, 5].map((after) => ({ market_id: 0, after })),
  ].entries()) {
    let reply = await socket.call('subscribe_trades', params, id);
    while (reply.id !== id) reply = await socket.next();
    if (reply.error) errors.push(reply.error.data);
  }
  expect(errors).toEqual([
    expect.stringContaining('no market 9'),
    'already subscribed',
    'a socket holds at most 5 subscriptions',
  ]);
});
