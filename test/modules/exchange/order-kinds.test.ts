import { describe, expect, test } from 'vitest';
import { MAX_STORED_EACH, MAX_STORED_IN_MARKET, STORE_FEE } from '../../../modules/exchange/rules/stored.ts';
import { PRICE, SPHX, Venue } from './venue.ts';
import { match } from './world.ts';

const RICH = 100_000n * SPHX;
const LASTING = { expiresAt: 3600 };

function setUp(protocol?) {
  const venue = new Venue(protocol);
  const [a, b, c] = venue.open([RICH, RICH, RICH]);
  const storedOf = ({ address }) => venue.ledger.stored(address).map(({ order }) => order.id);
  return { venue, a, b, c, storedOf };
}

test('protocol 1 admits none of the new kinds', async () => {
  const { venue, a } = setUp(1);
  for (const terms of [{ tif: 'fok' }, { reduceOnly: true }, { replaces: '11'.repeat(32) }, LASTING])
    expect(await venue.offer(venue.sign(a, 'buy', 1, PRICE, terms))).toBe('NotActive');
});

test('fills from before and after the upgrade prevent replay, and are forgotten after their last layer', () => {
  const { venue, a, b } = setUp(1);
  const pair = (goodTilLayer) =>
    match(
      venue.sign(a, 'buy', 1, PRICE, { goodTilLayer }),
      venue.sign(b, 'sell', 1, PRICE, { goodTilLayer }),
    );
  const matches = [pair(6), pair(6), pair(7), pair(7)];
  expect(venue.operate(matches[0])).toEqual(['ok']);
  const ledger = venue.ledger;
  ledger.upgrade();
  ledger.save({ set: (key, value) => value && venue.rows.set(key, value) });
  expect(venue.operate(...matches.slice(0, 3))).toEqual(['overfilled', 'ok', 'ok']);
  expect(venue.operate(...matches)).toEqual(['overfilled', 'overfilled', 'overfilled', 'ok']);
  expect(venue.operate(...matches)).toEqual(Array(4).fill('overfilled'));
  const kinds = () => new Set([...venue.rows.keys()].flatMap((key) => /^fill\w*/.exec(key) ?? []));
  expect(kinds()).toEqual(new Set(['fill', 'fills', 'filled']));
  for (const _ of [6, 7]) venue.run({});
  expect(kinds()).toEqual(new Set());
});

test('a reduce-only order stops at a flat position, whatever a proposer lists', async () => {
  const { venue, a, b } = setUp();
  expect(await venue.offer(venue.sign(a, 'sell', 5, PRICE, { reduceOnly: true }))).toBe('NothingToReduce');
  await venue.trade(a, b, 10);
  const sell = await venue.place(a, 'sell', 50, PRICE, { reduceOnly: true });
  venue.pass();
  expect(venue.book().asks).toEqual([{ price: PRICE, size: 10n }]);
  const buy = await venue.place(b, 'buy', 50);
  venue.pass(2);
  expect([venue.sizeOf(a), venue.exits.get(sell.id)]).toEqual([0, 'reduce_only']);
  expect(venue.operate(match(buy, sell, 1n))).toEqual(['reduce_only']);
});

test('a fill-or-kill order fills whole or not at all, whatever a proposer lists', async () => {
  const { venue, a, b, c } = setUp();
  const asks = [await venue.place(a, 'sell', 4), await venue.place(b, 'sell', 6, PRICE + 1n)];
  const large = await venue.place(c, 'buy', 11, PRICE + 1n, { tif: 'fok' });
  venue.pass();
  expect([venue.sizeOf(c), venue.exits.get(large.id)]).toEqual([0, 'unfilled']);
  expect(venue.operate(match(large, asks[0], 4n), match(large, asks[1], 6n))).toEqual(['tif', 'tif']);
  expect(venue.operate(match(large, asks[0], 4n), match(large, asks[1], 7n))).toEqual(['tif', 'tif']);
  expect(venue.sizeOf(c)).toBe(0);
  venue.events.length = 0;
  await venue.place(c, 'buy', 10, PRICE + 1n, { tif: 'fok' });
  venue.pass();
  expect(venue.sizeOf(c)).toBe(10);
});

describe('a replacement', () => {
  test("takes the old order's place in one step, and cannot touch a stranger's", async () => {
    const { venue, a, b } = setUp();
    const old = await venue.place(a, 'buy', 5, PRICE - 5n);
    await venue.place(b, 'buy', 1, PRICE - 9n, { replaces: old.id });
    venue.pass();
    await venue.place(a, 'buy', 7, PRICE - 2n, { replaces: old.id });
    venue.pass();
    expect(venue.book().bids.map(({ size }) => size)).toEqual([7n, 1n]);
    expect(venue.exits.get(old.id)).toBe('replaced');
  });

  test('binds an old order that arrives after it', async () => {
    const { venue, a } = setUp();
    const old = venue.sign(a, 'buy', 5);
    await venue.place(a, 'buy', 7, PRICE, { replaces: old.id });
    expect(await venue.offer(old)).toBe('Cancelled');
  });

  test.each(['before', 'during', 'after'])(
    'is void if it comes %s the layer that fills the old order',
    async (when) => {
      const { venue, a, b } = setUp();
      const old = await venue.place(a, 'buy', 5);
      await venue.place(b, 'sell', 20);
      const next = venue.sign(a, 'buy', 5, PRICE, { replaces: old.id });
      if (when === 'before') await venue.offer(next);
      const sections = venue.propose();
      if (when === 'during') await venue.offer(next);
      venue.commit(sections);
      if (when === 'after') expect(await venue.offer(next)).toBe('Filled');
      else expect(venue.exits.get(next.id)).toBe('replace_failed');
      venue.pass(2);
      expect(venue.sizeOf(a)).toBe(5);
    },
  );
});

describe('a long-lived order', () => {
  test('is paid for, outlasts a restart and twenty layers, and fills once', async () => {
    const { venue, a, b, storedOf } = setUp();
    const bid = await venue.place(a, 'buy', 10, PRICE, LASTING);
    venue.pass();
    expect(venue.equityOf(a)).toBe(RICH - STORE_FEE);
    await venue.place(b, 'sell', 4);
    venue.pass(22);
    venue.restart();
    await venue.place(b, 'sell', 50);
    venue.pass(2);
    expect([venue.sizeOf(a), storedOf(a), venue.exits.get(bid.id)]).toEqual([10, [], 'filled']);
  });

  test('cannot be stored again by a proposer once it is cancelled', async () => {
    const { venue, a, b, storedOf } = setUp();
    const order = await venue.place(a, 'buy', 10, PRICE, LASTING);
    venue.pass();
    await venue.cancel(a, order);
    venue.pass();
    expect([storedOf(a), venue.exits.get(order.id)]).toEqual([[], 'cancelled']);
    const revived = [{ type: 'store', order }, match(venue.sign(b, 'sell', 1), order)];
    expect(venue.operate(...revived)).toEqual(['repeated', 'not_stored']);
  });

  test('leaves the state when it expires, is replaced, loses its margin or is revoked', async () => {
    const { venue, a, b, c, storedOf } = setUp();
    const orders = [await venue.place(a, 'buy', 10, PRICE, { expiresAt: 4 })];
    for (const trader of [a, b, c]) orders.push(await venue.place(trader, 'buy', 10, PRICE, LASTING));
    venue.pass();
    const next = await venue.place(a, 'buy', 9, PRICE, { ...LASTING, replaces: orders[1].id });
    venue.transact(venue.owner, b.manage('deallocate', RICH - SPHX));
    venue.transact(venue.owner, c.manage('revokeSubAccount'));
    venue.pass(2);
    expect(orders.map(({ id }) => venue.exits.get(id))).toEqual(['expired', 'replaced', 'margin', 'revoked']);
    expect([a, b, c].flatMap(storedOf)).toEqual([next.id]);
  });

  test('survives a cancel of all that came just before it, and gets the place that this frees', async () => {
    const { venue, a, storedOf } = setUp();
    await venue.place(a, 'sell', 1, 1n, { ...LASTING, triggerPrice: 1n });
    for (let i = 1; i < MAX_STORED_EACH; i++) await venue.place(a, 'buy', 1, PRICE - 9n, LASTING);
    venue.pass();
    const surplus = await venue.place(a, 'buy', 1, PRICE - 8n, LASTING);
    venue.pass();
    expect(venue.exits.get(surplus.id)).toBe('not_stored');
    await venue.place(a, 'buy', 1, PRICE - 7n);
    await venue.cancel(a);
    const later = await venue.place(a, 'buy', 2, PRICE - 1n, LASTING);
    venue.pass(2);
    expect([storedOf(a), venue.book().bids]).toEqual([[later.id], [{ price: later.price, size: 2n }]]);
  });

  test('takes the place of one with less equity behind it in a full market', async () => {
    const { venue, a, storedOf } = setUp();
    const [poor, ...dust] = venue.open([
      20_000n,
      ...Array(MAX_STORED_IN_MARKET / MAX_STORED_EACH).fill(SPHX),
    ]);
    const stop = { ...LASTING, triggerPrice: 1n };
    for (const trader of dust)
      for (let i = 0; i < MAX_STORED_EACH; i++) await venue.place(trader, 'sell', 1, 1n, stop);
    venue.pass(2);
    const orders = [await venue.place(poor, 'sell', 1, 1n, stop), await venue.place(a, 'sell', 1, 1n, stop)];
    venue.pass();
    expect([...storedOf(poor), ...storedOf(a)]).toEqual([orders[1].id]);
    expect([...venue.exits.values()]).toEqual(['not_stored', 'evicted']);
  });
});

describe('a stop order', () => {
  test.each([
    ['sell', 4_920_000n, 4_900_000n],
    ['buy', 5_080_000n, 5_100_000n],
  ])('to %s waits for the oracle price, across a restart', async (side, triggerPrice, price) => {
    const { venue, a, b } = setUp();
    const stop = await venue.place(a, side, 10, price, { ...LASTING, triggerPrice, tif: 'ioc' });
    const other = await venue.place(b, side === 'buy' ? 'sell' : 'buy', 10, price, LASTING);
    venue.pass(2);
    venue.restart();
    const early = [{ type: 'review', subAccount: a.address, orderId: stop.id }, match(stop, other)];
    expect(venue.operate(...early)).toEqual(['not_due', 'not_stored']);
    venue.events.length = 0;
    venue.index[0] = triggerPrice;
    venue.pass(2);
    expect([venue.sizeOf(b), venue.exits.get(stop.id)]).toEqual([side === 'buy' ? -10 : 10, 'filled']);
  });

  test('waits out the guard after a gap, and leaves the state if it finds no maker', async () => {
    const { venue, a, b, storedOf } = setUp();
    await venue.trade(a, b, 10);
    const terms = { ...LASTING, triggerPrice: 4_900_000n, tif: 'ioc', reduceOnly: true };
    const stop = await venue.place(a, 'sell', 10, 1n, terms);
    venue.index[0] = 4_500_000n;
    venue.pass(2);
    expect(venue.eventsOf('order_triggered')).toEqual([]);
    venue.pass(5);
    expect(venue.eventsOf('order_triggered')).toHaveLength(1);
    expect([storedOf(a), venue.exits.get(stop.id)]).toEqual([[], 'unfilled']);
  });
});
