// Each kind of spam is many SubAccounts with little in them, and what they send in a layer.
import type { SeededRandom, SimAccount, SimClient, SimWorld } from '../../api.ts';
import { MAX_ORDER_LAYERS } from '../rules/order.ts';
import { MAX_ORDERS, MAX_ORDERS_EACH } from '../rules/places.ts';
import { JUMPY, SPHX, STEADY } from './market.ts';
import { enrol, Trader } from './trader.ts';

interface Spam {
  marketId: number;
  count: number;
  /** What each SubAccount holds. */
  stake: bigint;
  /** It rests this many layers between its turns. */
  restLayers: number;
  send(node: SimClient, trader: Trader, place: number, price: bigint): Promise<unknown>;
}

const repeat = (count: number, send: () => Promise<unknown>): Promise<unknown> =>
  Promise.all(Array.from({ length: count }, send));

/** Bids at twice the price and asks at half of it, which nobody could pay for. */
const ghosts: Spam = {
  marketId: JUMPY.params.id,
  count: 1,
  stake: 40n * SPHX,
  restLayers: 0,
  send: (node, trader, _, price) =>
    node.head().layer % 10 < 5
      ? trader.place(node, 'buy', 100n, 2n * price, { tif: 'post-only' })
      : trader.place(node, 'sell', 100n, price / 2n, { tif: 'post-only' }),
};

/** A wall of single lots inside the spread, and fill-or-kill orders that each try all of it and fall short. */
const vainSweeps: Spam = {
  marketId: JUMPY.params.id,
  count: 8,
  stake: 1500n * SPHX,
  restLayers: 0,
  send: (node, trader, place, price) =>
    repeat(MAX_ORDERS_EACH, () =>
      place < 7
        ? trader.place(node, 'sell', 1n, price + 1n, { layers: 1 })
        : trader.place(node, 'buy', 141n, price + 1n, { tif: 'fok', layers: 2 }),
    ),
};

/** A pool's worth of orders at once, which either rest far from the price or cross each other. */
const flood = (marketId: number, isCrossing: boolean): Spam => ({
  marketId,
  count: MAX_ORDERS / MAX_ORDERS_EACH,
  stake: 7n * SPHX,
  restLayers: Infinity,
  send: (node, trader, place, price) =>
    repeat(MAX_ORDERS_EACH, () =>
      trader.place(node, isCrossing && place % 2 ? 'sell' : 'buy', 1n, isCrossing ? price : 1n, {
        layers: isCrossing ? MAX_ORDER_LAYERS : 5,
      }),
    ),
});

/** A flood costs a run several times what the rest of it does, so it comes up least. */
function drawSpam(random: SeededRandom): Spam {
  if (random.chance(0.25)) return flood(random.pick([JUMPY, STEADY]).params.id, random.chance(0.5));
  return random.pick([ghosts, ghosts, vainSweeps]);
}

/** Gives what the spammer does in each layer. */
export function spammer(
  world: SimWorld,
  owner: SimAccount,
): (node: SimClient, priceOf: (marketId: number) => bigint) => Promise<void> {
  const { marketId, count, stake, restLayers, send } = drawSpam(world.random);
  const traders = Array.from({ length: count }, (_, i) => new Trader(world, `spammer${i}`, owner, marketId));
  let nextLayer = 0;
  return async (node, priceOf) => {
    const { layer } = node.head();
    if (layer < nextLayer || !enrol(node, owner, traders, stake)) return;
    nextLayer = layer + 1 + restLayers;
    // A node verifies only so many at a time.
    for (let from = 0; from < count; from += 50) {
      const sent = traders
        .slice(from, from + 50)
        .map((trader, i) => send(node, trader, from + i, priceOf(marketId)));
      await Promise.all(sent);
      await new Promise<void>((resolve) => world.clock.setTimeout(resolve, 20));
    }
  };
}
