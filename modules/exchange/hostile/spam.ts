// Each kind of spam is many SubAccounts with little in them, and what they send in a layer.
import type { SeededRandom, SimAccount, SimClient, SimWorld } from '../../api.ts';
import { MAX_ORDER_LAYERS } from '../rules/order.ts';
import { MAX_ORDERS, MAX_ORDERS_EACH } from '../rules/places.ts';
import { JUMPY, SPHX, STEADY } from './market.ts';
import { enrol, sleep, Trader } from './trader.ts';

interface Spam {
  marketId: number;
  count: number;
  /** What each SubAccount holds. */
  stake: bigint;
  /** `place` is the trader's among them, and `turn` counts the layers in which they have sent. */
  send(node: SimClient, trader: Trader, at: { place: number; turn: number; price: bigint }): Promise<unknown>;
}

const repeat = (count: number, send: () => Promise<unknown>): Promise<unknown> =>
  Promise.all(Array.from({ length: count }, send));

/** Bids at twice the price and asks at half of it, which nobody could pay for. */
const ghosts: Spam = {
  marketId: JUMPY.params.id,
  count: 1,
  stake: 40n * SPHX,
  send: (node, trader, { price }) =>
    node.head().layer % 10 < 5
      ? trader.place(node, 'buy', 100n, 2n * price, { tif: 'post-only' })
      : trader.place(node, 'sell', 100n, price / 2n, { tif: 'post-only' }),
};

/**
 * A wall of single lots inside the spread, and fill-or-kill orders that each try all of it and fall short. They use
 * up every block's matches, and in the steady market no gap interrupts them.
 */
const vainSweeps = (marketId: number): Spam => ({
  marketId,
  count: 7,
  stake: 100n * SPHX,
  send: (node, trader, { place, price }) =>
    repeat(MAX_ORDERS_EACH, () =>
      place < 2
        ? trader.place(node, 'sell', 1n, price + 1n, { layers: MAX_ORDER_LAYERS })
        : trader.place(node, 'buy', 41n, price + 1n, { tif: 'fok' }),
    ),
});

/** A pool's worth of orders at once, which rest far from the price or cross. The first trader then keeps it full. */
const flood = (marketId: number, isCrossing: boolean): Spam => ({
  marketId,
  count: 1 + MAX_ORDERS / MAX_ORDERS_EACH,
  stake: 7n * SPHX,
  send: (node, trader, { place, turn, price }) =>
    repeat(place > 0 === (turn === 0) ? MAX_ORDERS_EACH : 0, () =>
      trader.place(node, isCrossing && place % 2 ? 'sell' : 'buy', 1n, isCrossing ? price : 1n),
    ),
});

/** A flood costs a run several times what the rest of it does, so it comes up least. */
function drawSpam(random: SeededRandom): Spam {
  if (random.chance(0.25)) return flood(random.pick([JUMPY, STEADY]).params.id, random.chance(0.5));
  return random.pick([ghosts, vainSweeps(STEADY.params.id), vainSweeps(JUMPY.params.id)]);
}

/** Gives what the spammer does in each layer. */
export function spammer(
  world: SimWorld,
  owner: SimAccount,
): (node: SimClient, priceOf: (marketId: number) => bigint) => Promise<void> {
  const { marketId, count, stake, send } = drawSpam(world.random);
  const traders = Array.from({ length: count }, (_, i) => new Trader(world, `spammer${i}`, owner, marketId));
  let turns = 0;
  return async (node, priceOf) => {
    if (!enrol(node, owner, traders, stake)) return;
    const [turn, price] = [turns++, priceOf(marketId)];
    // A node verifies only so many at a time.
    for (let from = 0; from < count; from += 50) {
      await sleep(world, 20);
      const sent = traders
        .slice(from, from + 50)
        .map((trader, i) => send(node, trader, { place: from + i, turn, price }));
      await Promise.all(sent);
    }
  };
}
