import type { Hex } from '../../api.ts';
import type { Market } from './market.ts';
import { abs, max, ppmUp } from './math.ts';

export interface Position {
  /** Money, and lots. Either may be negative. */
  quote: bigint;
  size: bigint;
}

/** Isolated margin in one market, traded by a key of its own. */
export interface SubAccount extends Position {
  address: Hex;
  owner: Hex;
  publicKey: Hex;
  marketId: number;
  isRevoked: boolean;
}

export const equity = ({ quote, size }: Position, price: bigint): bigint => quote + size * price;

export const deficit = (position: Position, price: bigint): bigint => max(0n, -equity(position, price));

export const initialMargin = ({ size }: Position, { price, params }: Market): bigint =>
  ppmUp(abs(size) * price, params.imPpm);

export const maintenanceMargin = (position: Position, market: Market): bigint =>
  ppmUp(initialMargin(position, market), market.params.mfPpm);

export const hasInitialMargin = (position: Position, market: Market): boolean =>
  equity(position, market.price) >= initialMargin(position, market);

/** Below initial margin, a fill may only shrink a position, and must not lower its equity per lot. */
export function passesMarginCheck(before: Position, after: Position, market: Market): boolean {
  if (hasInitialMargin(after, market)) return true;
  const left = equity(after, market.price);
  return (
    abs(after.size) < abs(before.size) &&
    after.size * before.size >= 0n &&
    left >= 0n &&
    left * abs(before.size) >= equity(before, market.price) * abs(after.size)
  );
}

export const isLiquidatable = (account: SubAccount, market: Market): boolean =>
  account.size !== 0n &&
  (account.isRevoked || equity(account, market.price) < maintenanceMargin(account, market));

/** After buying `lots`, or selling if they are negative. */
export const traded = (account: SubAccount, lots: bigint, price: bigint, fee = 0n): SubAccount => ({
  ...account,
  size: account.size + lots,
  quote: account.quote - lots * price - fee,
});
