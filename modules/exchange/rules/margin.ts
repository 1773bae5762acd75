import type { Hex } from '../../api.ts';
import type { Level } from './book.ts';
import { type Market, withSums } from './market.ts';
import { abs, ceilDiv, max, min, ppmUp } from './math.ts';
import type { Side } from './order.ts';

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
  /** Under protocol 2: the layer of its last fill, and the net lots of that period and of the one before. */
  recent?: { earlierLots: bigint; lots: bigint; layer: number } | undefined;
}

export const equity = ({ quote, size }: Position, price: bigint): bigint => quote + size * price;

export const deficit = (position: Position, price: bigint): bigint => max(0n, -equity(position, price));

const baseMargin = (lots: bigint, { price, params }: Market): bigint =>
  ppmUp(abs(lots) * price, params.imPpm);

/** Beyond this many positions in a market, each further one adds so many usphx to the least initial margin. */
export const CROWD = { positions: 10_000, step: 1000n };

/** Each move of the price reads all of a market's positions, so a crowd of tiny ones must tie up real money. */
const leastMargin = ({ openPositions }: Market): bigint =>
  openPositions > CROWD.positions ? BigInt(openPositions - CROWD.positions) * CROWD.step : 0n;

/** It grows in step with open interest above the market's base, up to the position's whole value. */
export function initialMargin({ size }: Position, market: Market): bigint {
  if (size === 0n) return 0n;
  const { price, openInterest, openInterestBase } = market;
  const [base, open] = [baseMargin(size, market), openInterest * price];
  const isScaled = openInterestBase > 0n && open > openInterestBase;
  const margin = isScaled ? min(ceilDiv(base * open, openInterestBase), abs(size) * price) : base;
  return max(margin, leastMargin(market));
}

/** Open interest has no part in it, so that nobody's trading can bring about another's liquidation. */
export const maintenanceMargin = ({ size }: Position, market: Market): bigint =>
  ppmUp(baseMargin(size, market), market.params.mfPpm);

/** What the authority must leave in the fund. */
export const insuranceCover = (market: Market): bigint =>
  market.deficits + baseMargin(market.openInterest, market);

export const hasInitialMargin = (position: Position, market: Market): boolean =>
  equity(position, market.price) >= initialMargin(position, market);

/** The position is smaller, and has no less equity for each lot. */
export function reducesRisk(before: Position, after: Position, { price }: Market): boolean {
  const left = equity(after, price);
  return (
    abs(after.size) < abs(before.size) &&
    after.size * before.size >= 0n &&
    left >= 0n &&
    left * abs(before.size) >= equity(before, price) * abs(after.size)
  );
}

export const passesMarginCheck = (before: Position, after: Position, market: Market): boolean =>
  hasInitialMargin(after, market) || reducesRisk(before, after, market);

/** How many lots an order on this side can take off the position. */
export const reducible = ({ size }: Position, side: Side): bigint => max(0n, side === 'buy' ? -size : size);

export const withInterest = (market: Market, lots: bigint): Market =>
  lots === 0n || market.openInterestBase === 0n
    ? market
    : withSums(market, market.insurance, market.deficits, market.openInterest + lots);

/** Whether all these orders could fill as makers. A price better than the oracle's counts as the oracle's. */
export function canPay(position: Position, market: Market, side: Side, orders: readonly Level[]): boolean {
  let { quote, size } = position;
  for (const order of orders) {
    const lots = side === 'buy' ? order.size : -order.size;
    const price = (side === 'buy' ? max : min)(order.price, market.price);
    size += lots;
    quote -= lots * price + ppmUp(order.size * price, market.params.makerFeePpm);
  }
  const growth = max(0n, abs(size) - abs(position.size));
  return passesMarginCheck(position, { quote, size }, withInterest(market, growth));
}

export const canPayAtOracle = (position: Position, market: Market, side: Side, size: bigint): boolean =>
  canPay(position, market, side, [{ price: market.price, size }]);

export const isLiquidatable = (account: SubAccount, market: Market): boolean =>
  account.size !== 0n &&
  (account.isRevoked || equity(account, market.price) < maintenanceMargin(account, market));

/** After buying `lots`, or selling if they are negative. */
export const traded = (account: SubAccount, lots: bigint, price: bigint, fee = 0n): SubAccount => ({
  address: account.address,
  owner: account.owner,
  publicKey: account.publicKey,
  marketId: account.marketId,
  quote: account.quote - lots * price - fee,
  size: account.size + lots,
  isRevoked: account.isRevoked,
  recent: account.recent,
});
