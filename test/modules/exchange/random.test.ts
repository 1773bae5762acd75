// Random orders, price jumps, funding and liquidations, with the invariants checked after every step.
import { expect, test } from 'vitest';
import { Rng } from '../../../host/sim/rng.ts';
import { violationOf } from '../../../modules/exchange/rules/invariants.ts';
import { Ledger } from '../../../modules/exchange/rules/ledger.ts';
import { runAll } from '../../../modules/exchange/rules/operations.ts';
import { Draft } from '../../../src/state/state.ts';
import { Venue } from './venue.ts';
import { BALANCE, listing, type World } from './world.ts';

const LAYERS = 80;
const FUND = 500n;
/** Under protocol 2 all money is larger, or the fees of stored orders would fill the fund for good. */
const scaleOf = (protocol: number) => (protocol === 1 ? 1n : 100_000n);

/** One of the terms that protocol 2 adds, or none. */
function newTerms(world: World, price: bigint, earlier, rng: Rng) {
  const expiresAt = Math.floor(world.timeMs / 1000) + rng.between(1, 3000);
  const triggerPrice = (price * BigInt(rng.between(950, 1050))) / 1000n + 1n;
  return rng.pick([
    {},
    { tif: 'fok' },
    { reduceOnly: true },
    { expiresAt, tif: 'gtl' },
    { expiresAt, triggerPrice },
    { replaces: earlier?.id, ...(earlier?.expiresAt && { expiresAt, tif: 'gtl' }) },
  ]);
}

function randomOrder(world: World, trader, signed, rng: Rng) {
  const { price } = world.ledger.market(trader.marketId);
  const earlier = signed.findLast(({ subAccount }) => subAccount === trader.address);
  return trader.order(
    rng.pick(['buy', 'sell']),
    (BigInt(rng.between(1, 150_000)) * scaleOf(world.genesis.protocolVersion)) / price + 1n,
    (price * BigInt(rng.between(970, 1030))) / 1000n + 1n,
    {
      goodTilLayer: world.layer + rng.between(1, 8),
      tif: rng.pick(['gtl', 'gtl', 'ioc', 'post-only']),
      ...(world.ledger.isUpgraded && newTerms(world, price, earlier, rng)),
    },
  );
}

/** What a hostile proposer might list: any orders ever signed, in any roles. */
function randomOperation(world: World, signed, traders, rng: Rng) {
  const [taker, maker] = [rng.pick(signed.slice(-40)), rng.pick(signed.slice(-40))];
  const type = rng.pick([
    'match',
    'match',
    'liquidate',
    ...(world.ledger.isUpgraded ? ['store', 'review'] : []),
  ]);
  const subAccount = type === 'review' ? maker.subAccount : rng.pick(traders).address;
  return {
    type,
    subAccount,
    taker,
    maker,
    order: maker,
    orderId: maker.id,
    size: BigInt(rng.between(1, 60)),
  };
}

function randomTx(world: World, traders, rng: Rng) {
  const type = rng.chance(0.02) ? 'revokeSubAccount' : rng.pick(['allocate', 'deallocate']);
  const { owner, manage } = rng.pick(traders);
  return world.tx(owner, manage(type, BigInt(rng.between(1, 8000)) * scaleOf(world.genesis.protocolVersion)));
}

function randomPrice({ params, price }, rng: Rng) {
  const permille = rng.chance(0.15) ? rng.between(750, 1300) : rng.between(975, 1025);
  return { marketId: params.id, price: (price * BigInt(permille)) / 1000n + 1n };
}

/** Runs the operations on a scratch copy, and checks it after each. Gives how many failed. */
function checkEach(world: World, operations) {
  const ledger = new Ledger(world.state);
  let failures = 0;
  for (const [, failure] of runAll({ ledger, layer: world.layer + 1, isSigned: () => true }, operations)) {
    const scratch = new Draft(world.state);
    ledger.save(scratch);
    expect(violationOf(scratch)).toBeUndefined();
    if (failure) failures++;
  }
  return failures;
}

async function play(protocol: number, seed: number, count: (what: string) => void) {
  const rng = new Rng(`exchange/${seed}`);
  const scale = scaleOf(protocol);
  const markets = [
    listing(0, { insurance: FUND, price: 1000n * scale }),
    listing(1, { imPpm: 200_000, price: 3000n * scale }),
  ];
  const world = new Venue(protocol, { markets, tickSeconds: 600 });
  const traders = [0, 0, 0, 0, 0, 1, 1, 1].flatMap((marketId, i) =>
    world.open([(i % 5 ? 8000n : 200_000n) * scale], {
      marketId,
      owner: i % 3 ? world.owner : world.stranger,
    }),
  );
  const [signed, filled] = [new Map(), new Map()];
  while (world.layer < LAYERS) {
    for (let i = 0; i < 6; i++) {
      const trader = rng.pick(traders);
      const order = randomOrder(world, trader, [...signed.values()], rng);
      signed.set(order.id, order);
      const isAdmitted = (await world.offer(order)) === 'admitted';
      if (isAdmitted && rng.chance(0.1))
        await world.cancel(trader, protocol > 1 && rng.chance(0.5) ? undefined : order);
    }
    for (const { params, price } of world.ledger.markets) world.index[params.id] = price;
    const own = world.propose().operations;
    expect(checkEach(world, own), 'the matcher proposes only what succeeds').toBe(0);
    const hostile = Array.from({ length: 12 }, () =>
      randomOperation(world, [...signed.values()], traders, rng),
    );
    const operations = rng.chance(0.3) ? rng.shuffle([...own, ...hostile]) : own;
    if (operations !== own) checkEach(world, operations);
    world.commit({
      operations,
      txs: [randomTx(world, traders, rng)],
      afterMs: rng.chance(0.2) ? 600_000 : 1000,
      premiumVotes: [{ marketId: 0, premiumPpm: rng.between(-1_200_000, 1_200_000) }],
      prices: world.ledger.markets.filter(() => rng.chance(0.5)).map((market) => randomPrice(market, rng)),
    });

    const banked = world.genesis.balances.reduce((sum, holder) => sum + world.balance(holder), 0n);
    expect(banked + world.ledger.balance).toBe(3n * BALANCE + FUND);
    for (const { type, attributes } of world.events.splice(0)) {
      count(attributes.reason ?? (attributes.rate_ppm === '0' ? 'no funding' : type));
      for (const id of [attributes.maker_order, attributes.taker_order].filter(Boolean)) {
        filled.set(id, (filled.get(id) ?? 0n) + BigInt(attributes.size));
        expect(filled.get(id)).toBeLessThanOrEqual(signed.get(id).size);
        if (!signed.get(id).expiresAt) expect(world.layer).toBeLessThanOrEqual(signed.get(id).goodTilLayer);
      }
    }
  }
}

test.each([
  [1, 16, 10, []],
  [
    2,
    10,
    3,
    ['guard', 'clawback', 'restricted', 'order_stored', 'order_triggered', 'cancelled', 'reduce_only'],
  ],
])(
  'under protocol %i, the invariants hold after every operation and block',
  async (protocol, seeds, least, more) => {
    const counts = {};
    for (let seed = 1; seed <= seeds; seed++) {
      try {
        await play(protocol, seed, (what) => {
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
      ...more,
    ])
      expect(counts[met] ?? 0, `${met} in ${JSON.stringify(counts)}`).toBeGreaterThan(least);
  },
);
