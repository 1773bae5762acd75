// Protocol 2's defences against trading on an oracle price that is known to be wrong.
import { groupBy } from '../../api.ts';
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

/** How far the move deepened its deficit, and how much of its equity the move made. */
function outcomeOf(
  ledger: Ledger,
  old: SubAccount,
  oldPrice: bigint,
): { account: SubAccount; loss: bigint; gain: bigint } {
  const account = ledger.subAccount(old.address) as SubAccount;
  const { price } = ledger.market(account.marketId);
  return {
    account,
    loss: max(0n, deficit(account, price) - deficit(old, oldPrice)),
    gain: max(0n, equity(account, price) - max(0n, equity(old, oldPrice))),
  };
}

/** An owner's winners pay its losers' new deficits, so that it gains nothing by holding both sides through a gap. */
function netOwners(ledger: Ledger, before: Baseline): void {
  for (const own of groupBy(before.positions, ({ owner }) => owner).values()) {
    const outcomes = own.map((old) => outcomeOf(ledger, old, before.price));
    let toPay = min(sum(outcomes.map(({ loss }) => loss)), sum(outcomes.map(({ gain }) => gain)));
    let toReceive = toPay;
    for (const { account, loss, gain } of outcomes) {
      const [paid, received] = [min(gain, toPay), min(loss, toReceive)];
      if (paid + received > 0n) ledger.put({ ...account, quote: account.quote + received - paid });
      toPay -= paid;
      toReceive -= received;
    }
  }
}

/**
 * A trader can see a gap before the validators' feeds do, take both sides under two owners, and abandon the one that
 * loses. Any new winner could be its other side, so each pays the fund as if it were. Shares of one sum would let the
 * trader keep what the honest winners paid.
 */
function chargeNewWinners(ledger: Ledger, marketId: number, before: Baseline, layer: number): void {
  const move = ledger.market(marketId).price - before.price;
  const outcomes = before.positions.map((old) => {
    const { account, loss, gain } = outcomeOf(ledger, old, before.price);
    const lots = newLots(account, layer);
    const change = lots * move;
    return { account, lots: abs(lots), loss: max(0n, min(-change, loss)), gain: max(0n, min(change, gain)) };
  });
  const losers = outcomes.filter(({ loss }) => loss > 0n);
  const lost = sum(losers.map(({ loss }) => loss));
  const worstPerLot = losers.reduce((worst, { loss, lots }) => max(worst, ceilDiv(loss, lots)), 0n);
  for (const { account, lots, gain } of outcomes) {
    const charge = min(min(gain, lost), lots * worstPerLot);
    if (charge === 0n) continue;
    ledger.put({ ...account, quote: account.quote - charge });
    ledger.insure(marketId, charge);
  }
}

/** It follows a move of the oracle price. Gives the sum that was taken from winners. */
export function clawBack(ledger: Ledger, marketId: number, before: Baseline, layer: number): bigint {
  const { deficits, insurance } = ledger.market(marketId);
  if (deficits === 0n) return 0n;
  netOwners(ledger, before);
  chargeNewWinners(ledger, marketId, before, layer);
  const after = ledger.market(marketId);
  return deficits - after.deficits + after.insurance - insurance;
}
