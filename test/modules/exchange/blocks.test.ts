import { describe, expect, test, vi } from 'vitest';
import { violationOf } from '../../../modules/exchange/rules/invariants.ts';
import { sealBlock } from '../../../src/chain/block.ts';
import { Draft } from '../../../src/state/state.ts';
import { SECTION_NAMES } from '../../support/standard.ts';
import { listing, match, traderOf, World } from './world.ts';

function setUp(exchange = {}) {
  const world = new World({ markets: [listing(0), listing(1)], ...exchange });
  const [a, b, poor] = [world.trader('a', 100_000n), world.trader('b', 100_000n), world.trader('poor', 10n)];
  return { world, a, b, poor, elsewhere: world.trader('elsewhere', 100_000n, 1) };
}
const liquidate = (target, maker, size = maker.size) => ({
  type: 'liquidate',
  subAccount: target.address,
  maker,
  size,
});

describe('a match', () => {
  test("trades at the maker's price, and both fees go to the fund, rounded up", () => {
    const { world, a, b } = setUp();
    expect(world.operate(match(a.order('buy', 7n, 1100n), b.order('sell', 9n, 1001n)))).toEqual(['ok']);
    expect(world.position(a)).toEqual({ size: 7n, quote: 100_000n - 7007n - 4n });
    expect(world.position(b)).toEqual({ size: -7n, quote: 100_000n + 7007n - 2n });
    expect(world.ledger.market(0).insurance).toBe(6n);
  });

  const buy = (trader, terms?, price = 1000n) => trader.order('buy', 5n, price, terms);
  const sell = (trader, terms?) => trader.order('sell', 5n, 1000n, terms);
  test.each([
    ['signature', ({ a, b }) => match({ ...buy(a), signature: buy(b).signature }, sell(b))],
    ['signature', ({ world, a }) => match(buy(a), sell(traderOf('b', world.owner, { chainId: 'other' })))],
    ['unknown_subaccount', ({ world, a }) => match(buy(a), sell(traderOf('nobody', world.owner)))],
    ['expired', ({ a, b }) => match(buy(a, { goodTilLayer: 0 }), sell(b))],
    ['expired', ({ a, b }) => match(buy(a), sell(b, { goodTilLayer: 22 }))],
    ['overfilled', ({ a, b }) => match(buy(a), sell(b, { size: 4n }))],
    ['tif', ({ a, b }) => match(buy(a, { tif: 'post-only' }), sell(b))],
    ['tif', ({ a, b }) => match(buy(a), sell(b, { tif: 'ioc' }))],
    ['self_trade', ({ a }) => match(buy(a), sell(a))],
    ['mismatch', ({ a, b }) => match(buy(a), buy(b))],
    ['mismatch', ({ a, b }) => match(buy(a, {}, 999n), sell(b))],
    ['mismatch', ({ a, elsewhere }) => match(buy(a), sell(elsewhere))],
    ['margin', ({ a, poor }) => match(buy(a), sell(poor))],
    ['margin', ({ a, poor }) => match(buy(poor), sell(a))],
  ])('that fails with %s changes nothing, and the next one runs (%#)', (reason, broken) => {
    const [parts, control] = [setUp(), setUp()];
    const sound = match(buy(parts.a, { clientId: 1, goodTilLayer: 1 }), sell(parts.b, { goodTilLayer: 21 }));
    expect(parts.world.operate(broken(parts), sound)).toEqual([reason, 'ok']);
    control.world.operate(sound);
    expect(parts.world.rows).toEqual(control.world.rows);
  });

  test('cannot be replayed: the fill is kept until the last layer, and then the order is expired', () => {
    const { world, a, b } = setUp();
    const op = match(buy(a, { goodTilLayer: 3 }), sell(b, { goodTilLayer: 3 }));
    const outcomes = [world.operate(op, op), world.operate(op), world.operate(op), world.operate(op)];
    expect(outcomes).toEqual([['ok', 'overfilled'], ['overfilled'], ['overfilled'], ['expired']]);
    expect([...world.rows.keys()].filter((key) => key.startsWith('fill'))).toEqual([]);
  });

  test('an IOC order fills in one layer only, and a revoked order in none', () => {
    const { world, a, b } = setUp();
    const ioc = match(buy(a, { tif: 'ioc' }), sell(b), 1n);
    expect([...world.operate(ioc, ioc), ...world.operate(ioc)]).toEqual(['ok', 'ok', 'tif']);
    world.send(world.owner, b.manage('revokeSubAccount'));
    expect(world.operate(match(buy(a), sell(b), 1n))).toEqual(['revoked']);
  });

  test('a signature is checked once in a block, and not at all if the node has checked it', () => {
    const { world, a, b } = setUp();
    const spy = vi.spyOn(world.crypto.verifier, 'accountSync');
    const op = match(buy(a), sell(b), 1n);
    world.run({ operations: [op, op, op], verifiedOrders: [op.maker.id] });
    expect(spy.mock.calls.map(([key]) => key)).toEqual([a.publicKey]);
    spy.mockRestore();
  });
});

test('a revoked position is liquidated, by a maker on the side that reduces it', () => {
  const { world, a, b } = setUp();
  world.operate(match(a.order('sell', 10n, 1000n), b.order('buy', 10n, 1000n)));
  const offer = b.order('sell', 20n, 1030n);
  expect(world.operate(liquidate(a, offer, 10n))).toEqual(['not_liquidatable']);
  world.send(world.owner, a.manage('revokeSubAccount'));
  expect(
    world.operate(
      liquidate(a, offer, 11n),
      liquidate(a, b.order('buy', 10n, 999n)),
      liquidate(a, b.order('sell', 10n, 1031n)),
      liquidate(a, b.order('sell', 10n, 1000n, { tif: 'ioc' })),
      liquidate(a, offer, 10n),
    ),
  ).toEqual(['not_liquidatable', 'mismatch', 'band', 'tif', 'ok']);
  expect(world.position(a)).toEqual({ size: 0n, quote: 100_000n - 5n - 300n - 52n });
});

describe('funding', () => {
  test('votes become samples, samples a rate, and longs pay it at once', () => {
    const { world, a, b } = setUp({
      sampleSeconds: 1800,
      markets: [listing(0, { price: 5_000_000n }), listing(1)],
    });
    for (const trader of [a, b]) world.send(world.owner, trader.manage('allocate', 10n ** 9n));
    world.operate(match(a.order('buy', 2n, 5_000_000n), b.order('sell', 2n, 5_000_000n)));
    const vote = (premiumPpm, afterMs = 1) =>
      world.run({ afterMs, premiumVotes: [{ marketId: 0, premiumPpm }] });
    world.run({ isEmptySet: true });
    for (const premium of [1500, 1500, 1600]) vote(premium);
    expect(world.ledger.market(0).votes.slice(-6)).toEqual([0, 0, 0, 1500, 1500, 1600]);
    while (world.ledger.market(0).votes.length < 20) vote(1500);
    vote(1500, 1_800_000);
    expect(world.ledger.market(0)).toMatchObject({ votes: [], samples: [1500] });
    const before = [a, b].map((trader) => world.position(trader).quote);
    // Ten periods pass, and it runs once.
    const { events } = vote(500, 36_000_000);
    expect(events[0]).toMatchObject({
      type: 'funding',
      attributes: { rate_ppm: '1000', funding_index: '625000000' },
    });
    expect([a, b].map((trader, i) => world.position(trader).quote - before[i])).toEqual([-1250n, 1250n]);
    expect(world.ledger.market(0)).toMatchObject({ votes: [], samples: [] });
  });

  test('an empty set stores no vote, but its time still brings a sample', () => {
    const { world } = setUp();
    const { votes } = world.ledger.market(0);
    world.run({ isEmptySet: true });
    expect(world.ledger.market(0).votes).toEqual(votes);
    world.run({ isEmptySet: true, afterMs: 60_000 });
    expect(world.ledger.market(0)).toMatchObject({ votes: [], samples: [0] });
  });
});

test("a block's hash covers every part of its operations, votes and prices", () => {
  const { a, b } = setUp();
  const op = match(a.order('buy', 5n, 1000n), b.order('sell', 5n, 1000n));
  const none = { operations: [], premiumVotes: [], prices: [] };
  const variants = [
    undefined,
    none,
    ...[op, { ...op, size: 4n }, match(op.maker, op.taker), liquidate(a, op.maker), liquidate(b, op.maker)]
      .concat({ ...op, maker: { ...op.maker, signature: op.taker.signature } })
      .map((only) => ({ ...none, operations: [only] })),
    ...[
      [0, 1],
      [0, 2],
      [1, 1],
    ].flatMap(([marketId, value]) => [
      { ...none, premiumVotes: [{ marketId, premiumPpm: value }] },
      { ...none, prices: [{ marketId, price: BigInt(2 * value) }] },
    ]),
  ];
  const header = { layer: 1, parent: '', timeMs: 1, setId: '', parentAppHash: '' };
  const hashes = variants.map((values) => {
    const sections = values && SECTION_NAMES.map((name) => values[name]);
    return sealBlock({ genesis: new World().genesis, genesisHash: '' }, header, {
      proposers: [],
      txs: [],
      sections,
    }).hash;
  });
  expect(new Set(hashes).size).toBe(variants.length);
});

test.each([
  ['sizes add up', (ledger, account) => ledger.put({ ...account, size: 6n })],
  ['the exchange holds', (ledger) => ledger.insure(0, 1n)],
  ['exceed its fund', (ledger) => ledger.setPrice(0, 1_000_000n)],
  ['flat and in debt', (ledger, _, flat) => ledger.put({ ...flat, quote: -1n })],
  [
    'outlived',
    (ledger, _, __, order) => ledger.addFill({ ...order, id: 'ee'.repeat(32), goodTilLayer: 1 }, 1n, 2),
  ],
  ['beyond its size', (ledger, _, __, order) => ledger.addFill(order, 1n, 1)],
])('the check of the invariants notices: %s', (problem, damage) => {
  const { world, a, b, poor } = setUp();
  const order = a.order('buy', 5n, 1000n);
  world.operate(match(order, b.order('sell', 5n, 1000n)));
  expect(violationOf(world.state)).toBeUndefined();
  const [{ ledger }, draft] = [world, new Draft(world.state)];
  damage(ledger, ledger.subAccount(a.address), ledger.subAccount(poor.address), order);
  ledger.save(draft);
  expect(violationOf(draft)).toContain(problem);
});
