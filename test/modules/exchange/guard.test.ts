// Gaps in the price, and the authority's controls.
import { describe, expect, test } from 'vitest';
import { authorityMessage } from '../../../modules/authority/messages.ts';
import {
  controlMarketMessage,
  drawInsuranceMessage,
  fundInsuranceMessage,
} from '../../../modules/exchange/rules/controls.ts';
import { FUND, PRICE, SPHX, Venue } from './venue.ts';

const LOTS = 100_000;
const STAKE = 25_500n * SPHX;
const RICH = 200_000n * SPHX;

/** Two honest traders hold 10 BTC against each other, and have done so for a while. */
async function market(protocol?) {
  const venue = new Venue(protocol);
  const [long, short] = venue.open([RICH, RICH], { owner: venue.authority });
  await venue.trade(long, short, LOTS);
  venue.pass(6);
  return { venue, long, short };
}

const asAuthority = (venue: Venue, message) =>
  venue.transact(venue.authority, authorityMessage(venue.authority.address, [message]));
const control = (venue: Venue, status, openInterestBase = 0n) =>
  expect(asAuthority(venue, controlMarketMessage({ marketId: 0, status, openInterestBase }))).toBe('ok');

describe.each([4_500_000n, 5_500_000n])('when the feed jumps to %i', (price) => {
  /** The attacker takes both sides at full leverage, `lead` layers before the feed moves. */
  async function attack(protocol, owners, lead) {
    const { venue, long, short } = await market(protocol);
    const pair = owners.map((name) => venue.open([STAKE], { owner: venue[name] })[0]);
    const winner = price > PRICE ? long : short;
    const before = venue.equityOf(winner);
    if (lead === 0) venue.index[0] = price;
    await venue.trade(...pair, LOTS);
    venue.pass(Math.max(0, lead - 1));
    venue.index[0] = price;
    venue.pass(25);
    const worth = pair.map((trader) => venue.equityOf(trader)).filter((equity) => equity > 0n);
    const { insurance, deficits, price: oracle } = venue.ledger.market(0);
    const move = oracle > PRICE ? oracle - PRICE : PRICE - oracle;
    return {
      ownerGains: worth.reduce((sum, equity) => sum + equity) > 2n * STAKE,
      fundLoses: insurance - deficits < FUND,
      honestPays: venue.equityOf(winner) - before < move * BigInt(LOTS),
    };
  }
  const HARMLESS = { ownerGains: false, fundLoses: false, honestPays: false };

  test('protocol 1 lets an owner take the fund, and more from an honest trader', async () => {
    expect(await attack(1, ['owner', 'owner'], 0)).toEqual({
      ownerGains: true,
      fundLoses: true,
      honestPays: true,
    });
  });

  test.each([0, 1, 3, 10])(
    'one owner gains nothing from both sides, taken %i layers earlier',
    async (lead) => {
      expect(await attack(2, ['owner', 'owner'], lead)).toEqual(HARMLESS);
    },
  );

  test.each([0, 1, 3])('two owners gain nothing from both sides, taken %i layers earlier', async (lead) => {
    expect(await attack(2, ['owner', 'stranger'], lead)).toEqual(HARMLESS);
  });

  test('two owners gain nothing beside honest traders whose positions are as new', async () => {
    const { venue } = await market();
    const pair = ['owner', 'stranger'].map((name) => venue.open([STAKE], { owner: venue[name] })[0]);
    const honest = venue.open([RICH, RICH], { owner: venue.authority });
    await venue.trade(...pair, LOTS);
    await venue.trade(...honest, LOTS);
    venue.index[0] = price;
    venue.pass(25);
    const best = (traders) => Math.max(...traders.map((trader) => Number(venue.equityOf(trader))));
    expect(best(pair)).toBeLessThanOrEqual(2n * STAKE);
    expect(best(honest)).toBeGreaterThan(RICH);
  });

  test('the oracle follows in one block, and trading resumes two blocks later', async () => {
    const { venue, long, short } = await market();
    venue.index[0] = price;
    await venue.place(long, 'buy', 1, price);
    await venue.place(short, 'sell', 1, price);
    const seen = [1, 2, 3].map(() => {
      venue.pass();
      return [venue.ledger.market(0).price, venue.sizeOf(long) - LOTS];
    });
    expect(seen).toEqual([
      [price, 0],
      [price, 0],
      [price, 1],
    ]);
  });
});

test("an owner can take over its own bankrupt position, but not at the fund's cost", async () => {
  const { venue, short } = await market();
  const [thin, heir] = venue.open([STAKE, RICH]);
  await venue.trade(thin, short, LOTS);
  venue.pass(6);
  venue.index[0] = 4_740_000n;
  venue.pass();
  const cover = ({ insurance, deficits } = venue.ledger.market(0)) => insurance - deficits;
  const before = cover();
  await venue.place(heir, 'buy', LOTS, 4_600_000n);
  venue.pass();
  const fee = 92n * SPHX;
  expect([venue.sizeOf(thin), RICH - venue.equityOf(heir), cover() - before]).toEqual([0, fee, fee]);
});

test('while the feeds are down, positions only shrink and withdrawals wait', async () => {
  const { venue, long, short } = await market();
  const withdraw = () => venue.transact(venue.authority, long.manage('deallocate', SPHX));
  venue.index[0] = undefined;
  expect(withdraw()).toBe('subaccounts/7');
  await venue.trade(short, long, 10);
  const growing = await venue.place(long, 'buy', 1, PRICE, { tif: 'ioc' });
  await venue.trade(long, short, 3);
  expect([venue.sizeOf(long) - LOTS, venue.exits.get(growing.id)]).toEqual([-10, 'restricted']);
  venue.index[0] = PRICE;
  expect([withdraw(), withdraw()]).toEqual(['subaccounts/7', 'ok']);
  expect(venue.sizeOf(long) - LOTS).toBe(-7);
});

test('a proposer cannot trade through the guard, and a node without a feed keeps its book', async () => {
  const { venue, long, short } = await market();
  venue.index[0] = undefined;
  await venue.place(long, 'buy', 5);
  await venue.place(short, 'sell', 2);
  const sections = venue.propose();
  expect(venue.book().bids).toEqual([{ price: PRICE, size: 3n }]);
  venue.commit(sections);
  expect(venue.eventsOf('operation_failed')).toEqual([{ index: '0', reason: 'restricted' }]);
});

test('initial margin grows with open interest above the base, and maintenance margin does not', async () => {
  const { venue, long, short } = await market();
  const [thin] = venue.open([260n * SPHX]);
  await venue.trade(thin, short, 1000);
  control(venue, 'active', 250_000n * SPHX);
  const [next] = venue.open([260n * SPHX]);
  expect(await venue.offer(venue.sign(next, 'buy', 1000))).toBe('NoCollateral');
  await venue.trade(next, short, 500);
  await venue.place(long, 'buy', 1000);
  venue.pass();
  expect([thin, next].map((trader) => venue.sizeOf(trader))).toEqual([1000, 500]);
});

test('the authority sets a market to reduce only, pauses it and reopens it', async () => {
  const { venue, long, short } = await market();
  control(venue, 'reduce-only');
  expect(await venue.offer(venue.sign(long, 'buy', 1))).toBe('Restricted');
  await venue.trade(short, long, 10);
  await venue.place(long, 'sell', 10, PRICE + 1n);
  control(venue, 'paused');
  expect(await venue.offer(venue.sign(short, 'buy', 1))).toBe('Restricted');
  control(venue, 'active');
  await venue.place(short, 'buy', 10, PRICE + 1n);
  venue.pass();
  expect(venue.sizeOf(long)).toBe(LOTS - 20);
  const message = controlMarketMessage({ marketId: 0, status: 'paused', openInterestBase: 0n });
  expect(venue.transact(venue.owner, authorityMessage(venue.owner.address, [message]))).toBe('sdk/4');
});

test('anyone adds to a fund, and the authority draws what exceeds its cover', async () => {
  const { venue } = await market();
  const account = venue.stranger.address;
  const gift = fundInsuranceMessage({ account, marketId: 0, amount: 20_000n * SPHX });
  expect(venue.transact(venue.stranger, gift)).toBe('ok');
  // The cover is the initial margin of 10 BTC, and the fees of their trade are in the fund.
  const free = (10_000n + 20_000n + 350n - 25_000n) * SPHX;
  const before = venue.balance(venue.stranger);
  const draw = (amount) => asAuthority(venue, drawInsuranceMessage({ account, marketId: 0, amount }));
  expect([draw(free + 1n), draw(free)]).toEqual(['admin/3', 'ok']);
  expect(venue.balance(venue.stranger) - before).toBe(free);
});
