import { expect, test } from 'vitest';
import { encodeOperations, limitsOf, weightOf } from '../../../modules/exchange/rules/injected.ts';
import { matchOrders } from '../../../modules/exchange/rules/matcher.ts';
import { operations as section } from '../../../modules/exchange/rules/sections.ts';
import { listing, match, World } from './world.ts';

function setUp() {
  const world = new World({ markets: [listing(0), listing(1)] });
  const [a, b, c] = ['a', 'b', 'c'].map((name) => world.trader(name, 10n ** 7n));
  const replay = (...orders) => {
    const pooled = orders.map((order, arrival) => ({
      order,
      arrival,
      status: 'pending',
      marketId: world.ledger.subAccount(order.subAccount).marketId,
      filled: world.ledger.fill(order)?.size ?? 0n,
    }));
    const { operations, books, fates } = matchOrders(world.ledger, world.layer + 1, pooled);
    const place = (id) => orders.findIndex((order) => order.id === id);
    return {
      operations,
      fills: operations.map(({ taker, maker, size }) => [
        taker ? place(taker.id) : 'liquidate',
        place(maker.id),
        size,
      ]),
      book: books.get(0),
      dropped: [...fates].flatMap(([{ order }, fate]) => (fate.exit ? [place(order.id)] : [])),
    };
  };
  return { world, a, b, c, poor: world.trader('poor', 60n), replay };
}

test('a taker gets the best price first, then the oldest, and its remainder rests', () => {
  const { world, a, b, c, replay } = setUp();
  const elsewhere = world.trader('elsewhere', 10n ** 7n, 1);
  const { fills, book, dropped } = replay(
    a.order('sell', 1n, 1002n),
    b.order('sell', 2n, 1001n),
    a.order('sell', 3n, 1001n),
    a.order('sell', 4n, 1005n),
    b.order('sell', 4n, 1005n),
    elsewhere.order('sell', 1n, 900n),
    b.order('buy', 1n, 990n),
    c.order('buy', 10n, 1002n),
  );
  expect(fills).toEqual([
    [7, 1, 2n],
    [7, 2, 3n],
    [7, 0, 1n],
  ]);
  expect(book).toEqual({
    bids: [
      { price: 1002n, size: 4n },
      { price: 990n, size: 1n },
    ],
    asks: [{ price: 1005n, size: 8n }],
  });
  expect(dropped).toEqual([]);
});

test('an IOC never rests, and a post-only order never takes', () => {
  const { a, b, replay } = setUp();
  const { fills, book, dropped } = replay(
    a.order('sell', 2n, 1000n, { tif: 'post-only' }),
    b.order('buy', 1n, 1000n, { tif: 'post-only' }),
    b.order('buy', 1n, 999n, { tif: 'ioc' }),
    b.order('buy', 5n, 1000n, { tif: 'ioc' }),
  );
  expect({ fills, book, dropped }).toEqual({
    fills: [[3, 0, 2n]],
    book: { bids: [], asks: [] },
    dropped: [1, 2],
  });
});

test("a maker without margin, or of the taker's SubAccount, leaves and matching goes on", () => {
  const { a, b, poor, replay } = setUp();
  const orders = [poor.order('sell', 9n, 1000n), a.order('sell', 1n, 1000n), b.order('sell', 1n, 1000n)];
  expect(replay(...orders, a.order('buy', 5n, 1000n))).toMatchObject({
    fills: [[3, 2, 1n]],
    dropped: [0, 1],
  });
});

test('a taker without margin stops, and does not rest', () => {
  const { a, poor, replay } = setUp();
  const asks = [a.order('sell', 1n, 1000n), a.order('sell', 5n, 1001n)];
  const { fills, book, dropped } = replay(
    ...asks,
    poor.order('buy', 6n, 1001n),
    poor.order('buy', 5n, 1001n),
  );
  expect({ fills, bids: book.bids, dropped }).toEqual({ fills: [[2, 0, 1n]], bids: [], dropped: [3] });
});

test('only what blocks left of an order is matched again', () => {
  const { world, a, b, c, replay } = setUp();
  const maker = a.order('sell', 5n, 1000n);
  world.operate(match(b.order('buy', 3n, 1000n), maker));
  expect(replay(maker, c.order('buy', 9n, 1000n)).fills).toEqual([[1, 0, 2n]]);
});

test('400 matches leave room for 100 liquidations, which stop at the band', () => {
  const { world, a, b, c, replay } = setUp();
  const long = world.trader('long', 11_000n);
  world.operate(match(long.order('buy', 200n, 1000n), c.order('sell', 200n, 1000n)));
  world.run({ prices: [{ marketId: 0, price: 950n }] });
  const many = (count, trader, side, price) =>
    Array.from({ length: count }, (_, clientId) => trader.order(side, 1n, price, { clientId }));
  const crossing = [...many(450, a, 'sell', 960n), ...many(450, b, 'buy', 960n)];
  const { operations, dropped } = replay(...many(150, c, 'buy', 950n), ...crossing);
  expect(operations.map(({ type }) => type)).toEqual([
    ...Array(400).fill('match'),
    ...Array(100).fill('liquidate'),
  ]);
  expect(dropped).toEqual([]);
  expect(new Set(world.operate(...operations))).toEqual(new Set(['ok']));
  expect(replay(c.order('buy', 5n, 921n), c.order('buy', 1n, 922n))).toMatchObject({
    fills: [['liquidate', 1, 1n]],
    dropped: [],
  });
});

test("the largest operations fit a proposal's section", () => {
  const { a } = setUp();
  const [huge, late] = [2n ** 64n - 1n, 2 ** 32 - 1];
  const order = (n) => a.order('sell', huge, huge, { goodTilLayer: late, clientId: late - n, tif: 'ioc' });
  const operations = Array.from({ length: 500 }, (_, i) => match(order(2 * i), order(2 * i + 1)));
  // The release allows this section 256 KiB, so no proposal of protocol 1 may need more.
  expect(encodeOperations(operations).length).toBeLessThan((256 << 10) - 50_000);

  const [short, long] = [
    { size: 2n ** 28n, price: 2n ** 28n - 1n, reduceOnly: true },
    { replaces: 'ff'.repeat(32), expiresAt: late, triggerPrice: huge, reduceOnly: true },
  ].map((terms) => (n) => ({ ...order(0), ...terms, id: n }));
  for (const make of [
    (i) => match(short(2 * i), short(2 * i + 1)),
    (i) => match(long(2 * i), long(2 * i + 1)),
    (i) => ({ type: 'liquidate', subAccount: a.address, maker: long(i), size: huge }),
    (i) => ({ type: 'store', order: long(i), evicts: a.address }),
  ]) {
    const most = Array.from({ length: limitsOf(true).operations / weightOf(make(0)) }, (_, i) => make(i));
    expect(encodeOperations(most).length).toBeLessThan(section.maxBytes - 100);
  }
});
