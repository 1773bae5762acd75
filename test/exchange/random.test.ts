// Random orders, price jumps, funding and liquidations, with the invariants checked after every step.
import { expect, test } from 'vitest';
import { Dice } from '../../host/sim/dice.ts';
import { violationOf } from '../../modules/exchange/rules/invariants.ts';
import { Ledger } from '../../modules/exchange/rules/ledger.ts';
import { matchOrders } from '../../modules/exchange/rules/matcher.ts';
import { runOperation } from '../../modules/exchange/rules/operations.ts';
import { OrderPool } from '../../modules/exchange/rules/pool.ts';
import { Draft } from '../../src/state/state.ts';
import { BALANCE, listing, World } from './world.ts';

const SEEDS = 16;
const LAYERS = 80;
const FUND = 500n;

function randomOrder(world: World, traders, dice: Dice) {
  const trader = dice.pick(traders);
  const { price } = world.ledger.market(trader.marketId);
  const order = trader.order(
    dice.pick(['buy', 'sell']),
    BigInt(dice.between(1, 150_000)) / price + 1n,
    (price * BigInt(dice.between(970, 1030))) / 1000n + 1n,
    { goodTilLayer: world.layer + dice.between(1, 8), tif: dice.pick(['gtl', 'gtl', 'ioc', 'post-only']) },
  );
  return { order, marketId: trader.marketId };
}

/** What a hostile proposer might list: any orders ever signed, in any roles. */
const randomOperation = (signed, traders, dice: Dice) => ({
  type: dice.pick(['match', 'match', 'liquidate']),
  subAccount: dice.pick(traders).address,
  taker: dice.pick(signed.slice(-40)),
  maker: dice.pick(signed.slice(-40)),
  size: BigInt(dice.between(1, 60)),
});

function randomTx(world: World, traders, dice: Dice) {
  const type = dice.chance(0.02) ? 'revokeSubAccount' : dice.pick(['allocate', 'deallocate']);
  return world.tx(world.owner, dice.pick(traders).manage(type, BigInt(dice.between(1, 8000))));
}

function randomPrice({ params, price }, dice: Dice) {
  const permille = dice.chance(0.15) ? dice.between(750, 1300) : dice.between(975, 1025);
  return { marketId: params.id, price: (price * BigInt(permille)) / 1000n + 1n };
}

/** Runs the operations one by one on a scratch copy. Gives how many failed. */
function checkEach(world: World, operations) {
  const scratch = new Draft(world.state);
  return operations.filter((op) => {
    const ledger = new Ledger(scratch);
    ledger.layer = world.layer;
    const failure = runOperation({ ledger, layer: world.layer + 1, isSigned: () => true }, op);
    ledger.save(scratch);
    expect(violationOf(scratch)).toBeUndefined();
    return failure;
  }).length;
}

function play(seed: number, count: (what: string) => void) {
  const dice = new Dice(`exchange/${seed}`);
  const markets = [listing(0, { insurance: FUND }), listing(3, { imPpm: 200_000, price: 3000n })];
  const world = new World({ markets, sampleSeconds: 2, tickSeconds: 600 });
  const traders = [0, 0, 0, 0, 0, 3, 3, 3].map((id, i) =>
    world.trader(`t${i}`, i % 5 ? 8000n : 200_000n, id),
  );
  const [pool, signed, filled] = [new OrderPool(world.state), new Map(), new Map()];
  while (world.layer < LAYERS) {
    for (let i = 0; i < 6; i++) {
      const { order, marketId } = randomOrder(world, traders, dice);
      if (!signed.has(order.id) && !world.ledger.subAccount(order.subAccount).isRevoked)
        pool.add(order, marketId);
      signed.set(order.id, order);
    }
    const { operations: own, dropped } = matchOrders(world.ledger, world.layer + 1, pool.orders());
    for (const id of dropped) pool.remove(id);
    expect(checkEach(world, own), 'the matcher proposes only what succeeds').toBe(0);
    const hostile = Array.from({ length: 12 }, () => randomOperation([...signed.values()], traders, dice));
    const operations = dice.chance(0.3) ? dice.shuffle([...own, ...hostile]) : own;
    if (operations !== own) checkEach(world, operations);
    const { events, changes } = world.run({
      operations,
      txs: [randomTx(world, traders, dice)],
      afterMs: dice.chance(0.2) ? 600_000 : 1000,
      premiumVotes: [{ marketId: 0, premiumPpm: dice.between(-1_200_000, 1_200_000) }],
      prices: world.ledger.markets.filter(() => dice.chance(0.5)).map((market) => randomPrice(market, dice)),
    });
    pool.applyLayer(world.layer, changes);

    expect(violationOf(world.state)).toBeUndefined();
    const banked = world.genesis.balances.reduce((sum, holder) => sum + world.balance(holder), 0n);
    expect(banked + world.ledger.balance).toBe(3n * BALANCE + FUND);
    for (const { type, attributes } of events) {
      count(attributes.reason ?? (attributes.rate_ppm === '0' ? 'no funding' : type));
      for (const id of [attributes.maker_order, attributes.taker_order].filter(Boolean)) {
        filled.set(id, (filled.get(id) ?? 0n) + BigInt(attributes.size));
        expect(filled.get(id)).toBeLessThanOrEqual(signed.get(id).size);
        expect(world.layer).toBeLessThanOrEqual(signed.get(id).goodTilLayer);
      }
    }
  }
}

test('the four invariants hold after every operation and block', () => {
  const counts = {};
  for (let seed = 1; seed <= SEEDS; seed++) {
    try {
      play(seed, (what) => {
        counts[what] = (counts[what] ?? 0) + 1;
      });
    } catch (error) {
      error.message += `\nseed ${seed}`;
      throw error;
    }
  }
  for (const met of [
    'match',
    'liquidation',
    'funding',
    'deleverage',
    'margin',
    'overfilled',
    'expired',
    'revoked',
  ])
    expect(counts[met], met).toBeGreaterThan(10);
});
