// What costs a hostile trader little must not harm the others.
import { describe, expect, test } from 'vitest';
import { CROWD } from '../../../modules/exchange/rules/margin.ts';
import { MAX_ORDERS, MAX_ORDERS_EACH } from '../../../modules/exchange/rules/places.ts';
import { PRICE, SPHX, Venue } from './venue.ts';
import { match } from './world.ts';

const RICH = 100_000n * SPHX;
const BTC = 10_000;

/** SubAccounts of 6 sphx post twenty orders of one lot each. */
async function litter(venue: Venue, count, marketId, side, price) {
  const amounts = Array(count / MAX_ORDERS_EACH).fill(6n * SPHX);
  const dust = venue.open(amounts, { marketId, owner: venue.stranger });
  const post = async () => {
    for (const [i, trader] of dust.entries())
      for (let n = 0; n < MAX_ORDERS_EACH; n++)
        await venue.place(trader, side ?? (i % 2 ? 'buy' : 'sell'), 1, price);
  };
  return { dust, post };
}

describe('a full pool', () => {
  test('takes no order of a SubAccount of 1 usphx', async () => {
    const venue = new Venue();
    const [dust] = venue.open([1n]);
    for (const tif of ['gtl', 'ioc', 'post-only', 'fok'])
      expect(await venue.offer(venue.sign(dust, 'buy', 1, 1n, { tif }))).toBe('NoCollateral');
  });

  test('has room for more equity, for another market, and to close or liquidate a position', async () => {
    const venue = new Venue();
    const [maker, long, closer, poor, poorLong] = venue.open([RICH, 2600n * SPHX, RICH, 260_000n, 260_000n]);
    const [elsewhere] = venue.open([260_000n], { marketId: 1 });
    for (const [trader, size] of [
      [long, BTC],
      [closer, BTC],
      [poorLong, 1],
    ])
      await venue.trade(trader, maker, size);
    await (await litter(venue, MAX_ORDERS, 0, 'buy', 1n)).post();

    expect(await venue.offer(venue.sign(poor, 'buy', 1, 1n))).toBe('PoolFull');
    await venue.place(elsewhere, 'buy', 1, 1n);
    await venue.place(maker, 'buy', 3 * BTC, 4_819_000n);
    await venue.place(poorLong, 'sell', 1, 2n * PRICE);
    await venue.place(closer, 'sell', BTC, 4_800_000n, { tif: 'ioc' });
    venue.index[0] = 4_820_000n;
    venue.pass(2);
    expect([closer, long].map((trader) => venue.sizeOf(trader))).toEqual([0, 0]);
    expect(venue.book(1).bids).toHaveLength(1);
    expect([...venue.exits.values()].filter((exit) => exit === 'evicted')).toHaveLength(2);
  });
});

describe('an order that cannot be paid for', () => {
  test('neither rests, nor removes post-only orders, nor sets funding', async () => {
    const venue = new Venue();
    const [maker, dust, ghost] = venue.open([RICH, 1n, 260_000n * SPHX]);
    expect(await venue.offer(venue.sign(dust, 'buy', 100 * BTC, 2n * PRICE))).toBe('NoCollateral');
    const [funded] = venue.open([3000n * SPHX]);
    for (let layer = 0; layer < 8; layer++) {
      const bid = await venue.place(funded, 'buy', BTC, 2n * PRICE);
      const ask = await venue.place(maker, 'sell', 2000, PRICE + 1000n, { tif: 'post-only' });
      venue.pass();
      expect(venue.exits.get(bid.id)).toBe('margin');
      expect(venue.book()).toEqual({ bids: [], asks: [{ price: ask.price, size: 2000n }] });
      await venue.cancel(maker, ask);
    }
    expect(venue.eventsOf('funding').map(({ rate_ppm }) => rate_ppm)).toEqual(['0', '0', '0', '0']);
    // The same bid with money behind it does set funding.
    await venue.place(ghost, 'buy', BTC, 2n * PRICE);
    venue.pass(8);
    expect(venue.eventsOf('funding').at(-2).rate_ppm).toBe('120000');
  });

  test("is judged together with its SubAccount's others on that side", async () => {
    const venue = new Venue();
    const [trader] = venue.open([2600n * SPHX]);
    const bids = [
      await venue.place(trader, 'buy', BTC, PRICE - 1n),
      await venue.place(trader, 'buy', BTC, PRICE - 2n),
    ];
    await venue.place(trader, 'sell', BTC, PRICE + 1n);
    venue.pass();
    expect(bids.map(({ id }) => venue.exits.get(id))).toEqual([undefined, 'margin']);
    expect(venue.book().asks).toHaveLength(1);
  });

  test('leaves the book once its collateral is withdrawn', async () => {
    const venue = new Venue();
    const [trader] = venue.open([RICH]);
    const bid = await venue.place(trader, 'buy', BTC, PRICE + 50_000n);
    expect(venue.transact(venue.owner, trader.manage('deallocate', RICH - 1n))).toBe('ok');
    venue.pass();
    expect([venue.exits.get(bid.id), venue.book().bids]).toEqual(['margin', []]);
  });
});

test('a bid that is withdrawn before any taker could see it sets no funding', async () => {
  const venue = new Venue();
  const [trader] = venue.open([RICH]);
  for (let layer = 0; layer < 8; layer++) {
    const bid = await venue.place(trader, 'buy', BTC, PRICE + 100_000n);
    venue.pass();
    expect(venue.book().bids).toHaveLength(1);
    await venue.cancel(trader, bid);
  }
  expect(new Set(venue.eventsOf('funding').map(({ rate_ppm }) => rate_ppm))).toEqual(new Set(['0']));
});

describe('a maker cannot take back an order that was hit', () => {
  const ways = {
    'a cancel': (venue, maker, ask) => venue.cancel(maker, ask),
    'a cancel of all': (venue, maker) => venue.cancel(maker),
    'a replacement': (venue, maker, ask) => venue.place(maker, 'sell', 100, 2n * PRICE, { replaces: ask.id }),
    'its own crossing order': (venue, maker) => venue.place(maker, 'buy', 100, PRICE),
    'evicting it': async (venue, maker) => {
      for (let i = 0; i <= MAX_ORDERS_EACH; i++) await venue.place(maker, 'sell', 1, 2n * PRICE);
    },
  };

  test.each(Object.entries(ways))('by %s', async (_, withdraw) => {
    const sizes = [];
    for (const isHitFirst of [true, false]) {
      const venue = new Venue();
      const [maker, taker, other] = venue.open([RICH, RICH, RICH]);
      await venue.trade(maker, other, 100);
      const ask = await venue.place(maker, 'sell', 100);
      venue.pass();
      if (!isHitFirst) await withdraw(venue, maker, ask);
      await venue.place(taker, 'buy', 100, PRICE, { tif: 'ioc' });
      if (isHitFirst) await withdraw(venue, maker, ask);
      venue.pass(2);
      sizes.push(venue.sizeOf(taker));
    }
    expect(sizes).toEqual([100, 0]);
  });
});

describe('a busy market', () => {
  test("fills an honest order at once, and leaves another market's book and fills alone", async () => {
    const venue = new Venue();
    const honest = [0, 1].map((marketId) => venue.open([RICH, RICH], { marketId }));
    await (await litter(venue, 3000, 0, undefined, PRICE)).post();
    for (const [maker, taker] of honest) {
      await venue.place(maker, 'sell', BTC, PRICE + 100n);
      await venue.place(taker, 'buy', 2000, PRICE + 100n, { tif: 'ioc' });
    }
    venue.pass();
    expect(honest.map(([, taker]) => venue.sizeOf(taker))).toEqual([2000, 2000]);
    expect(venue.book(1).asks).toEqual([{ price: PRICE + 100n, size: 8000n }]);
    expect(venue.eventsOf('match').length).toBeGreaterThan(1300);
  });

  test('serves small traders beside a rich one whose fill-or-kill orders use up the room for nothing', async () => {
    const venue = new Venue();
    const [whale] = venue.open([1000n * RICH], { owner: venue.stranger });
    const takers = venue.open(Array(10).fill(100n * SPHX));
    await (await litter(venue, 1500, 0, 'sell', PRICE)).post();
    venue.pass();
    for (let i = 0; i < 2; i++) await venue.place(whale, 'buy', 1501, PRICE, { tif: 'fok' });
    for (const taker of takers) await venue.place(taker, 'buy', 5, PRICE, { tif: 'ioc' });
    venue.pass();
    expect([whale, ...takers].map((trader) => venue.sizeOf(trader))).toEqual([0, ...Array(10).fill(5)]);
  });

  test('liquidates through a wall of tiny bids', async () => {
    const venue = new Venue();
    const [maker, long] = venue.open([RICH, 2600n * SPHX]);
    await venue.trade(long, maker, BTC);
    venue.index[0] = 4_850_000n;
    venue.pass();
    await (await litter(venue, 2000, 0, 'buy', 4_850_000n)).post();
    await venue.place(maker, 'buy', BTC, 4_849_000n);
    venue.pass();
    expect(venue.sizeOf(long)).toBe(0);
  });
});

test("a fill-or-kill order that is killed removes nobody's order", async () => {
  const venue = new Venue();
  const [maker, other, hostile] = venue.open([RICH, RICH, RICH]);
  await venue.trade(maker, other, 100);
  await venue.place(maker, 'sell', 100, PRICE + 1n);
  const profit = await venue.place(maker, 'sell', 100, PRICE + 2n, { reduceOnly: true });
  const killed = await venue.place(hostile, 'buy', 1000, PRICE + 2n, { tif: 'fok' });
  venue.pass();
  expect([killed, profit].map(({ id }) => venue.exits.get(id))).toEqual(['unfilled', undefined]);
  expect(venue.book().asks).toHaveLength(2);
});

test('in a crowded market a position ties up more, for as long as it is open', async () => {
  const venue = new Venue();
  const [maker, early, poor, late] = venue.open([RICH, 3n * SPHX, SPHX, 3n * SPHX]);
  await venue.trade(early, maker, 1);
  // Only the count stands for the crowd, so the invariants no longer hold.
  const { ledger } = venue;
  ledger.amend(0, { openPositions: CROWD.positions + 2000 });
  ledger.save({ set: (key, row) => row && venue.rows.set(key, row) });
  const withdraw = (trader, amount) => venue.send(venue.owner, trader.manage('deallocate', amount));
  const trade = (trader, side) =>
    venue.operate(
      match(venue.sign(trader, side, 1), venue.sign(maker, side === 'buy' ? 'sell' : 'buy', 1)),
    )[0];

  expect([withdraw(early, SPHX), withdraw(early, SPHX / 2n)]).toEqual(['subaccounts/6', 'ok']);
  expect(await venue.offer(venue.sign(poor, 'buy', 1))).toBe('NoCollateral');
  expect([trade(poor, 'buy'), trade(late, 'buy'), trade(early, 'sell')]).toEqual(['margin', 'ok', 'ok']);
  expect(withdraw(early, venue.equityOf(early))).toBe('ok');
});
