// When the fund cannot cover a market's deficits, the chain closes them itself, without a book or a proposer.
import { compare, Heap, type Hex, invariant } from '../../api.ts';
import type { Ledger } from './ledger.ts';
import { deficit, equity, type SubAccount, traded } from './margin.ts';
import { abs, ceilDiv, max, min, sum } from './math.ts';

/** A market's open positions and its price, before a block's price update and funding. */
export interface Baseline {
  positions: readonly SubAccount[];
  price: bigint;
}

/** The fund covered every deficit before, so nobody gives back more than this block gave them. */
function chargeWinners(ledger: Ledger, marketId: number, before: Baseline, shortfall: bigint): void {
  const { price } = ledger.market(marketId);
  const worth = new Map(before.positions.map((old) => [old.address, max(0n, equity(old, before.price))]));
  const winners = ledger
    .positions(marketId)
    .map((account) => ({ account, gain: equity(account, price) - (worth.get(account.address) ?? 0n) }))
    .filter(({ gain }) => gain > 0n);
  const gains = sum(winners.map(({ gain }) => gain));
  invariant(shortfall <= gains, "a block's gains cover its losses");
  for (const { account, gain } of winners) {
    const share = ceilDiv(shortfall * gain, gains);
    ledger.put({ ...account, quote: account.quote - share });
    ledger.insure(marketId, share);
  }
}

const largestFirst = (a: SubAccount, b: SubAccount): number =>
  compare(abs(b.size), abs(a.size)) || compare(a.address, b.address);

/** `other` gained `lots` from `address`. */
interface Closing {
  address: Hex;
  other: Hex;
  lots: bigint;
}

/** At the oracle price and without fees, so no equity changes. */
function close(ledger: Ledger, marketId: number, addresses: readonly Hex[]): Closing[] {
  const closings: Closing[] = [];
  const { price } = ledger.market(marketId);
  const [longs, shorts] = [new Heap(largestFirst), new Heap(largestFirst)];
  const sideOf = (size: bigint): Heap<SubAccount> => (size > 0n ? longs : shorts);
  const trade = (account: SubAccount, lots: bigint): SubAccount => {
    const after = traded(account, lots, price);
    ledger.put(after);
    sideOf(account.size).delete(account);
    if (after.size !== 0n) sideOf(after.size).add(after);
    return after;
  };
  for (const account of ledger.positions(marketId)) sideOf(account.size).add(account);
  for (const address of addresses) {
    for (let account = ledger.subAccount(address); account && account.size !== 0n; ) {
      const other = sideOf(-account.size).first;
      invariant(other, "a market's sizes add up to 0");
      const lots = min(abs(account.size), abs(other.size)) * (account.size > 0n ? 1n : -1n);
      trade(other, lots);
      account = trade(account, -lots);
      closings.push({ address, other: other.address, lots });
    }
  }
  return closings;
}

/** Gives what the fund lacked and who was closed, if it lacked anything. */
export function restoreSolvency(
  ledger: Ledger,
  marketId: number,
  before: Baseline,
): { shortfall: bigint; closed: Hex[]; closings: Closing[] } | undefined {
  const { deficits, insurance, price } = ledger.market(marketId);
  const shortfall = deficits - insurance;
  if (shortfall <= 0n) return undefined;
  chargeWinners(ledger, marketId, before, shortfall);
  const bankrupt = ledger.positions(marketId).filter((account) => deficit(account, price) > 0n);
  for (const account of bankrupt) ledger.put({ ...account, quote: account.quote + deficit(account, price) });
  ledger.insure(marketId, -deficits);
  const closed = bankrupt.map(({ address }) => address);
  return { shortfall, closed, closings: close(ledger, marketId, closed) };
}
