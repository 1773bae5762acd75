// Random orders, price jumps, funding and liquidations, with the invariants checked after every step.
import { expect, test } from 'vitest';
import { Rng } from '../../../host/sim/rng.ts';
import { violationOf } from '../../../modules/exchange/rules/invariants.ts';
import { Ledger } from '../../../modules/exchange/rules/ledger.ts';
import { matchOrders } from '../../../modules/exchange/rules/matcher.ts';
import { runOperation } from '../../../modules/exchange/rules/operations.ts';
import { OrderPool } from '../../../modules/exchange/rules/pool.ts';
import { Draft } from '../../../src/state/state.ts';
import { BALANCE, listing, World } from './world.ts';

const SEEDS = 16;
const LAYERS = 80;
const FUND = 500n;

function randomOrder(world: World, traders, rng: Rng) {
  const trader = rng.pick(traders);
  const { price } = world.ledger.market(trader.marketId);
  const order = trader.order(
    rng.pick(['buy', 'sell']),
    BigInt(rng.between(1, 150_000)) / price + 1n,
    (price * BigInt(rng.between(970, 1030))) / 1000n + 1n,
    { goodTilLayer: world.layer + rng.between(1, 8), tif: rng.pick(['gtl', 'gtl', 'ioc', 'post-only']) },
  );
  return { order, marketId: trader.marketId };
}

/** What a hostile proposer might list: any orders ever signed, in any roles. */
const randomOperation = (signed, traders, rng: Rng) => ({
  type: rng.pick(['match', 'match', 'liquidate']),
  subAccount: rng.pick(traders).address,
  taker: rng.pick(signed.slice(-40)),
  maker: rng.pick(signed.slice(-40)),
  size: BigInt(rng.between(1, 60)),
});

function randomTx(world: World, traders, rng: Rng) {
  const type = rng.chance(0.02) ? 'revokeSubAccount' : rng.pick(['allocate', 'deallocate']);
  return world.tx(world.owner, rng.pick(traders).manage(type, BigInt(rng.between(1, 8000))));
}

function randomPrice({ params, price }, rng: Rng) {
  const permille = rng.chance(0.15) ? rng.between(750, 1300) : rng.between(975, 1025);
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
  const rng = new Rng(`exchange/${seed}`);
  const markets = [listing(0, { insurance: FUND }), listing(3, { imPpm: 200_000, price: 3000n })];
  const world = new World({ markets, sampleSeconds: 2, tickSeconds: 600 });
  const traders = [0, 0, 0, 0, 0, 3, 3, 3].map((id, i) =>
    world.trader(`t${i}`, i % 5 ? 8000n : 200_000n, id),
  );
  const [pool, signed, filled] = [new OrderPool(world.state), new Map(), new Map()];
  while (world.layer < LAYERS) {
    for (let i = 0; i < 6; i++) {
      const { order, marketId } = randomOrder(world, traders, rng);
      if (!signed.has(order.id) && !world.ledger.subAccount(order.subAccount).isRevoked)
        pool.add(order, marketId);
      signed.set(order.id, order);
    }
    const { operations: own, dropped } = matchOrders(world.ledger, world.layer + 1, pool.orders());
    for (const id of dropped) pool.remove(id);
    expect(checkEach(world, own), 'the matcher proposes only what succeeds').toBe(0);
    const hostile = Array.from({ length: 12 }, () => randomOperation([...signed.values()], traders, rng));
    const operations = rng.chance(0.3) ? rng.shuffle([...own, ...hostile]) : own;
    if (operations !== own) checkEach(world, operations);
    const { events, changes } = world.run({
      operations,
      txs: [randomTx(world, traders, rng)],
      afterMs: rng.chance(0.2) ? 600_000 : 1000,
      premiumVotes: [{ marketId: 0, premiumPpm: rng.between(-1_200_000, 1_200_000) }],
      prices: world.ledger.markets.filter(() => rng.chance(0.5)).map((market) => randomPrice(market, rng)),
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
