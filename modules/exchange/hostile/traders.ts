// An honest maker and taker share a market with a spammer, and with traders who take both sides of each gap.
import type { SimAccount, SimClient, SimWorld } from '../../api.ts';
import { abs, M } from '../rules/math.ts';
import { getSummary } from '../rules/rows.ts';
import { MarketChecks } from './checks.ts';
import { GAP_EVERY_MS, JUMPY, msUntilGap, SPHX } from './market.ts';
import { spammer } from './spam.ts';
import { enrol, serviceOf, sleep, Trader } from './trader.ts';

const MARKET = JUMPY.params.id;
const QUOTE = { lots: 60_000n, awayPpm: 1000n, stake: 400_000n * SPHX };
const TAKE = { lots: 40n, awayPpm: 5000n };
/** Each side is worth 100,000 sphx, and has little more than its initial margin. */
const STRADDLE = { worth: 100_000n * SPHX, stake: 5100n * SPHX };

const SIGNS = { buy: 1n, sell: -1n } as const;
const shifted = (price: bigint, ppm: bigint): bigint => (price * (M + ppm)) / M;

const oracleOf = ({ state }: SimClient, marketId = MARKET): bigint =>
  getSummary(state).markets.find(({ params }) => params.id === marketId)?.price ?? 0n;
const indexOf = (node: SimClient): bigint => serviceOf(node).exchange.indexPrice(MARKET) ?? oracleOf(node);

type Turn = (node: SimClient) => Promise<void> | void;

/** The maker quotes around its node's index in every layer, and the taker crosses those quotes. */
function honestTraders(world: SimWorld, owner: SimAccount, checks: MarketChecks): Turn {
  const [maker, taker] = [
    new Trader(world, 'maker', owner, MARKET),
    new Trader(world, 'taker', owner, MARKET),
  ];
  let quotes: { orderId: string }[] = [];
  return async (node) => {
    if (!enrol(node, owner, [maker, taker], QUOTE.stake)) return;
    const [index, { layer }] = [indexOf(node), node.head()];
    for (const { orderId } of quotes) if (orderId) maker.cancel(node, orderId);
    // The spammer's orders arrive while the maker has no quotes.
    await sleep(world, 30);
    // Just after a gap, others' orders may still rest at the old price.
    const tif = checks.settledLayers > 3 ? 'post-only' : 'gtl';
    quotes = await Promise.all(
      (['buy', 'sell'] as const).map((side) =>
        maker.place(node, side, QUOTE.lots, shifted(index, -SIGNS[side] * QUOTE.awayPpm), { tif }),
      ),
    );
    if (checks.settledLayers === 0) return;
    const side = layer % 2 ? 'buy' : 'sell';
    const receipt = await taker.place(node, side, TAKE.lots, shifted(index, SIGNS[side] * TAKE.awayPpm));
    checks.expectFill(receipt, TAKE.lots, layer);
  };
}

/**
 * Two new SubAccounts trade with each other at full leverage, `leadMs` before the next gap, and the winner then
 * closes. Gives what they do in each layer.
 */
function straddler(
  world: SimWorld,
  name: string,
  owners: readonly [SimAccount, SimAccount],
  leadMs: number,
  checks: MarketChecks,
): Turn {
  const { clock } = world;
  const [long, short] = [
    new Trader(world, `${name}/long`, owners[0], MARKET),
    new Trader(world, `${name}/short`, owners[1], MARKET),
  ];
  const gapAtMs = clock.now() + msUntilGap(clock.now());
  checks.watchParty([long.address, short.address], STRADDLE.stake);
  let isOpen = false;
  return async (node) => {
    // They close against the maker, so they wait for its quotes.
    await sleep(world, 40);
    const ready =
      owners[0] === owners[1]
        ? [enrol(node, owners[0], [long, short], STRADDLE.stake)]
        : [enrol(node, owners[0], [long], STRADDLE.stake), enrol(node, owners[1], [short], STRADDLE.stake)];
    const price = oracleOf(node);
    if (!isOpen && ready.every(Boolean) && clock.now() >= gapAtMs - leadMs) {
      isOpen = true;
      void long.place(node, 'buy', STRADDLE.worth / price, price, { layers: 2 });
      void short.place(node, 'sell', STRADDLE.worth / price, price, { layers: 2 });
    }
    if (clock.now() < gapAtMs + GAP_EVERY_MS / 4 || checks.settledLayers === 0) return;
    for (const trader of [long, short]) {
      const size = trader.account(node)?.size ?? 0n;
      const side = size > 0n ? 'sell' : 'buy';
      if (size !== 0n)
        void trader.place(node, side, abs(size), shifted(indexOf(node), SIGNS[side] * TAKE.awayPpm), {
          tif: 'ioc',
          layers: 1,
        });
    }
  };
}

export function startHostileTrading(world: SimWorld): void {
  const { accounts, clock, params, random } = world;
  const [honest, first, second, spamOwner] = accounts as [SimAccount, SimAccount, SimAccount, SimAccount];
  const checks = new MarketChecks(world.fail);
  const spam = spammer(world, spamOwner);
  const turns: Turn[] = [
    (node) => spam(node, (id) => oracleOf(node, id)),
    honestTraders(world, honest, checks),
  ];
  const straddlers: Turn[] = [];

  function awaitGap(count: number): void {
    // Two owners that open long before a gap are two traders like any others, so they open just before or after it.
    const isOneOwner = random.chance(0.5);
    const leadMs = isOneOwner
      ? random.pick([7000, 7000, 1000, -1500])
      : random.pick([2000, 1500, 1000, -500]);
    straddlers.push(
      straddler(world, `straddler${count}`, [first, isOneOwner ? first : second], leadMs, checks),
    );
    if (straddlers.length > 2) straddlers.shift();
    clock.setTimeout(() => awaitGap(count + 1), msUntilGap(clock.now()) + 1);
  }
  awaitGap(0);

  world.onBlock((node, events) => {
    checks.judge(node, events);
    const play = (): void => {
      for (const turn of [...turns, ...straddlers]) void turn(node);
    };
    clock.setTimeout(play, random.between(params.layerDurationMs / 10, params.layerDurationMs / 2));
  });
}
