// Protocol 2's defences against trading on an oracle price that is known to be wrong.
import type { Ledger } from './ledger.ts';
import { deficit, equity, type SubAccount } from './margin.ts';
import { type Market, mmPpm } from './market.ts';
import { abs, ceilDiv, M, max, min, sum } from './math.ts';
import type { Baseline } from './solvency.ts';

/** A doubt holds for its own block and the next, so that one block's proposers cannot lift it. */
const GUARDED_LAYERS = 2;
/** A fill is recent in its own period of this many layers, and in the next. */
const PERIOD_LAYERS = 3;

/** A smaller gap cannot bankrupt a SubAccount that has its maintenance margin. */
export const isFar = ({ price, params }: Market, other: bigint): boolean =>
  abs(other - price) * M > price * mmPpm(params);

export const doubts = (market: Market, index: bigint | undefined): boolean => !index || isFar(market, index);

export const guard = (ledger: Ledger, marketId: number): void =>
  ledger.amend(marketId, { guardedLayers: GUARDED_LAYERS });

/** The net lots that it bought in the period before that of `layer`, and in that period. */
function recentLots({ recent }: SubAccount, layer: number): [earlier: bigint, latest: bigint] {
  if (!recent) return [0n, 0n];
  const periods = Math.floor(layer / PERIOD_LAYERS) - Math.floor(recent.layer / PERIOD_LAYERS);
  if (periods === 0) return [recent.earlierLots, recent.lots];
  return [periods === 1 ? recent.lots : 0n, 0n];
}

export function recentAfter(
  account: SubAccount,
  lots: bigint,
  layer: number,
): NonNullable<SubAccount['recent']> {
  const [earlierLots, latest] = recentLots(account, layer);
  return { earlierLots, lots: latest + lots, layer };
}

/** The part of its position that it took recently, with its sign. */
function newLots(account: SubAccount, layer: number): bigint {
  const lots = sum(recentLots(account, layer));
  return account.size > 0n ? max(0n, min(lots, account.size)) : min(0n, max(lots, account.size));
}

/**
 * A trader can see a gap before the validators' feeds do, take both sides, and abandon the one that loses.
 * So what new positions lose beyond their collateral is paid to the fund from what new positions gain. Gives the sum.
 */
export function clawBack(ledger: Ledger, marketId: number, before: Baseline, layer: number): bigint {
  const { price, deficits } = ledger.market(marketId);
  if (deficits === 0n) return 0n;
  const moved = before.positions.map((account) => ({
    account,
    change: newLots(account, layer) * (price - before.price),
  }));
  const lost = sum(
    moved.map(({ account, change }) =>
      max(0n, min(-change, deficit(account, price) - deficit(account, before.price))),
    ),
  );
  const winners = moved
    .map(({ account, change }) => ({
      account,
      gain: min(change, equity(account, price) - max(0n, equity(account, before.price))),
    }))
    .filter(({ gain }) => gain > 0n);
  const gains = sum(winners.map(({ gain }) => gain));
  const owed = min(lost, gains);
  if (owed === 0n) return 0n;
  for (const { account, gain } of winners) {
    const share = ceilDiv(owed * gain, gains);
    ledger.put({ ...account, quote: account.quote - share });
    ledger.insure(marketId, share);
  }
  return owed;
}
