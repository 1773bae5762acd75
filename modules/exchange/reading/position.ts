// What a position cost, what it has earned, and where it would be liquidated.
import { MAX_UINT64 } from '../../api.ts';
import type { Ledger } from '../rules/ledger.ts';
import { isLiquidatable, type SubAccount } from '../rules/margin.ts';
import type { Market } from '../rules/market.ts';
import { abs, max, min, sum } from '../rules/math.ts';

/** Fees and funding have no part in it. A null is not known. */
export interface Basis {
  size: bigint;
  /** What the open lots cost at their average price. It has the sign of the size. */
  cost: bigint | null;
  realized: bigint | null;
}

/** After buying `lots`, or selling if they are negative. */
export function afterTrade({ size, cost, realized }: Basis, lots: bigint, price: bigint): Basis {
  const closed = size * lots < 0n ? min(abs(size), abs(lots)) * (size > 0n ? 1n : -1n) : 0n;
  if (cost === null)
    return { size: size + lots, cost: closed === size ? (size + lots) * price : null, realized };
  const released = closed === 0n ? 0n : (cost * closed) / size;
  return {
    size: size + lots,
    cost: cost - released + (lots + closed) * price,
    realized: realized === null ? null : realized + closed * price - released,
  };
}

/** The highest oracle price at which a long is under its maintenance margin, or the lowest for a short. */
export function liquidationPrice(account: SubAccount, market: Market): bigint | undefined {
  const isUnder = (price: bigint): boolean =>
    isLiquidatable({ ...account, isRevoked: false }, { ...market, price });
  let [under, safe] = account.size > 0n ? [1n, MAX_UINT64 + 1n] : [MAX_UINT64, 0n];
  if (!isUnder(under)) return undefined;
  while (abs(under - safe) > 1n) {
    const middle = (under + safe) / 2n;
    if (isUnder(middle)) under = middle;
    else safe = middle;
  }
  return under;
}

const summed = new WeakMap<Market, bigint>();

/** Protocol 1 keeps no count, so the positions are added up, once for each layer. */
export function openInterest(committed: Ledger, market: Market): bigint {
  if (market.openInterest > 0n) return market.openInterest;
  const lots =
    summed.get(market) ?? sum(committed.positions(market.params.id).map(({ size }) => max(0n, size)));
  summed.set(market, lots);
  return lots;
}
