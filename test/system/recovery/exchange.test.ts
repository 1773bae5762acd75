// Hostile input and every kind of order, on one network of four real validators. The tests run in order.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { accountKeyPath } from '../../../host/cli/devnet/files.ts';
import { callRpcBatch } from '../../../host/client/rpc.ts';
import { ExchangeClient } from '../../../host/exports/index.ts';
import { writeKeyFile } from '../../../host/files/keyfile.ts';
import { encodeCancel, signCancel } from '../../../modules/exchange/rules/order.ts';
import { MAX_ORDERS, MAX_ORDERS_EACH } from '../../../modules/exchange/rules/places.ts';
import {
  addressText,
  base64,
  eventsSince,
  feedFromFile,
  Owner,
  placeAll,
  placing,
} from '../e2e/exchange-net.ts';
import { Sandbox, until } from '../e2e/harness.ts';

const NODES = [0, 1, 2, 3];
const [BTC, ETH] = [0, 1];
const SPHX = 1_000_000n;
const PRICE = 5_000_000n;
let box: Sandbox;
let setPrices: (prices) => void;
let attacker: Owner;
let [maker, taker, thin, long, short, ghost, pair, speck, dust, bot, dealer] = [];
let clientId = 0;

const subAccount = (trader) => box.rpc(3, 'subaccount', { address: addressText(trader) });
const sizeIs = (trader, size) =>
  until(`size ${size}`, async () => (await subAccount(trader)).size === String(size));
const market = async (id = BTC) => (await box.rpc(3, 'markets')).markets[id];
const book = (id = BTC, node = 3) => box.rpc(node, 'orderbook', { market_id: id });
const layersPass = async (count) => box.reach((await box.height(0)) + count, NODES);

async function sign(trader, side, size, price, terms = {}) {
  return trader.order(side, BigInt(size), price, {
    goodTilLayer: (await box.height(0)) + 19,
    clientId: clientId++,
    ...terms,
  });
}

async function place(node, ...args) {
  const order = await sign(...args);
  expect(await placeAll(box, node, [order])).toEqual([0]);
  return order;
}

async function cli(...args) {
  const { code, stdout, stderr } = await box.cli('tx', ...args, '--json', '--node', box.url(1));
  expect([code, stderr], args.join(' ')).toEqual([0, '']);
  return JSON.parse(stdout);
}

beforeAll(async () => {
  box = await Sandbox.open(NODES.length);
  await box.init('--protocol', 2, '--layer-duration', '600ms');
  setPrices = feedFromFile(box, NODES, { 'BTC-USD': 50_000, 'ETH-USD': 3000 });
  for (const path of NODES.map((node) => join(box.home(node), 'genesis.json'))) {
    const genesis = JSON.parse(readFileSync(path, 'utf8'));
    Object.assign(genesis.exchange, { sample_seconds: 1, tick_seconds: 1, min_votes: 1 });
    writeFileSync(path, JSON.stringify(genesis));
  }
  box.start(...NODES);
  await box.reach(1, NODES, 60_000);
  attacker = new Owner(box, 3);
  const rich = (id) => [id, 200_000n * SPHX];
  [[maker, taker, thin, long], [short, bot, dealer], [ghost, ...pair]] = await Promise.all([
    new Owner(box, 1).open(rich(BTC), rich(BTC), [BTC, 2600n * SPHX], rich(BTC)),
    new Owner(box, 2).open(rich(BTC), rich(ETH), rich(ETH)),
    attacker.open([BTC, 3000n * SPHX], [BTC, 26_000n * SPHX], [BTC, 26_000n * SPHX], [BTC, 1n]),
  ]);
  [speck, ...dust] = await attacker.open(
    [ETH, 160_000n],
    ...Array(MAX_ORDERS / MAX_ORDERS_EACH).fill([ETH, 4n * SPHX]),
  );
  await layersPass(0);
  await place(0, short, 'sell', 60_000, PRICE);
  await place(1, long, 'buy', 50_000, PRICE);
  await place(2, thin, 'buy', 10_000, PRICE);
  await sizeIs(short, -60_000);
});
beforeEach(({ onTestFailed }) => onTestFailed(() => console.error(box.transcript())));
afterAll(() => box.close());

test('a maker that cancels after it was hit is filled', async () => {
  const ask = await place(0, maker, 'sell', 1000, PRICE);
  await until('ask', async () => (await book()).asks.length > 0);
  const terms = { subAccount: maker.address, orderId: ask.id, goodTilLayer: ask.goodTilLayer };
  const cancel = base64(encodeCancel(signCancel(box.manifest.chainId, terms, maker.sign)));
  const hit = placing(await sign(taker, 'buy', 1000, PRICE, { tif: 'ioc' }));
  const replies = await callRpcBatch(box.url(2), [hit, { method: 'cancel_order', params: { cancel } }]);
  expect(replies.map(({ code }) => code)).toEqual([0, 0]);
  await sizeIs(taker, 1000);
});

test('a bid that cannot be paid for neither rests, nor removes a post-only ask, nor sets funding', async () => {
  const first = await box.height(0);
  expect(await placeAll(box, 0, [await sign(pair[2], 'buy', 1_000_000, 2n * PRICE)])).toEqual([6]);
  await place(0, ghost, 'buy', 10_000, 2n * PRICE);
  await place(0, maker, 'sell', 2000, PRICE + 1000n, { tif: 'post-only', goodTilLayer: first + 7 });
  await until('ask', async () => (await book()).asks.length > 0);
  expect(await book()).toMatchObject({ bids: [], asks: [{ size: '2000' }] });
  await box.reach(first + 7, NODES);
  const rates = (await eventsSince(box, first, 'funding')).map(({ rate_ppm }) => rate_ppm);
  expect(new Set(rates)).toEqual(new Set(['0']));
});

test('an owner that trades with itself as the feed falls gains nothing, and nobody else loses', async () => {
  const [fund, { equity }] = [(await market()).insurance, await subAccount(short)];
  const trade = async (size) =>
    placeAll(box, 0, [await sign(pair[0], 'sell', size, PRICE), await sign(pair[1], 'buy', size, PRICE)]);
  // Half is ahead of the validators' feeds, and half comes once they have moved.
  await trade(50_000);
  await sizeIs(pair[1], 50_000);
  setPrices({ 'BTC-USD': 45_000 });
  await until('new index', async () => (await market()).index_price === '4500000');
  await trade(50_000);
  await until('new oracle price', async () => (await market()).price === '4500000');
  const worth = (await Promise.all([pair[0], pair[1]].map(subAccount))).map((account) =>
    BigInt(account.equity),
  );
  expect(worth[0] + (worth[1] > 0n ? worth[1] : 0n)).toBeLessThan(52_000n * SPHX);
  expect(BigInt((await subAccount(short)).equity) - BigInt(equity)).toBe(30_000n * SPHX);
  expect(BigInt((await market()).insurance)).toBeGreaterThanOrEqual(BigInt(fund));
});

test("with the pool full of one market's dust, another's traders quote, close and are liquidated", async () => {
  // Without a quorum no layer passes, so no order expires however long the flood takes.
  for (const node of [2, 3]) box.nodes[node].signal('SIGSTOP');
  const goodTilLayer = (await box.height(0)) + 6;
  const orders = dust.flatMap((trader) =>
    Array.from({ length: MAX_ORDERS_EACH }, () =>
      trader.order('buy', 1n, 1n, { goodTilLayer, clientId: clientId++ }),
    ),
  );
  const codes = await placeAll(box, 0, orders);
  expect(codes.filter((code) => code === 0).length).toBeGreaterThan(MAX_ORDERS - 5);
  expect(await placeAll(box, 0, [await sign(speck, 'buy', 1, 1n)])).toEqual([11]);
  await place(0, maker, 'buy', 100_000, 4_499_000n);
  await place(0, taker, 'sell', 1000, 4_400_000n, { tif: 'ioc' });
  for (const node of [2, 3]) box.nodes[node].signal('SIGCONT');
  await sizeIs(taker, 0);
  await sizeIs(thin, 0);
  await box.reach(goodTilLayer, NODES);
});

test('the client and the command line send every kind of order, and stored ones outlive a restart', async () => {
  const keyFile = join(box.dir, 'bot.json');
  writeKeyFile(keyFile, 'subaccount', bot.privateKey);
  const client = await ExchangeClient.connect(box.url(2), dealer.privateKey);
  const order = (side, size, price, ...flags) =>
    cli('place-order', side, '--size', size, '--price', price, '--key', keyFile, ...flags);
  const asksAre = (levels) =>
    until(
      `asks ${levels}`,
      async () =>
        (await client.orderBook()).asks.map(({ size, price }) => `${size}@${price}`).join() === levels,
    );

  const { orderId } = await client.placeOrder({ side: 'sell', size: '1', price: '3005', seconds: 600 });
  await client.placeOrder({ side: 'sell', size: '2', price: '3001', seconds: 600, replaces: orderId });
  await client.placeOrder({ side: 'buy', size: '9', price: '2940', seconds: 600 });
  await order('buy', 3, 3001, '--tif', 'fok');
  await order('buy', 1, 3001, '--tif', 'fok');
  await sizeIs(bot, 1000);
  const [old] = await Promise.all([
    order('sell', 1, 3300, '--expires-in', '1h'),
    order('sell', 5, 2900, '--trigger-price', 2950, '--reduce-only', '--tif', 'ioc'),
  ]);
  await order('sell', 1, 3200, '--expires-in', '2d', '--replaces', old.orderId);
  await asksAre('1@3001,1@3200');
  await layersPass(1);

  await box.end('SIGKILL', ...NODES);
  box.start(...NODES);
  await asksAre('1@3001,1@3200');
  setPrices({ 'ETH-USD': 2945 });
  await sizeIs(bot, 0);
  await layersPass(0);
  await Promise.all([cli('cancel-all', '--key', keyFile), client.cancelAll()]);
  await asksAre('');
});

test("the command line sets a market's status, and pays into and out of its fund", async () => {
  const from = ['--from', accountKeyPath(box.dir, 0)];
  const before = BigInt((await market(ETH)).insurance);
  await Promise.all([
    cli('fund-insurance', 'ETH-USD', '5sphx', '--from', accountKeyPath(box.dir, 1)),
    cli('draw-insurance', 'ETH-USD', box.manifest.accounts[2].address, '2sphx', ...from),
  ]);
  await cli('control-market', 'ETH-USD', 'reduce-only', ...from);
  await layersPass(0);
  expect(BigInt((await market(ETH)).insurance) - before).toBe(3n * SPHX);
  expect(await placeAll(box, 0, [await sign(bot, 'buy', 1, 1n)])).toEqual([14]);
});
