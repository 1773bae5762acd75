// Matches and liquidations, and the running of any operation. Blocks, the matcher and the MEV metric all use these.
import { recentAfter } from './guard.ts';
import type { Fill, Liquidation, Match, Operation } from './injected.ts';
import {
  deficit,
  equity,
  isLiquidatable,
  passesMarginCheck,
  reducesRisk,
  reducible,
  type SubAccount,
  traded,
  withInterest,
} from './margin.ts';
import { isRestricted, type Market, mmPpm } from './market.ts';
import { abs, M, max, min, ppmUp, sum } from './math.ts';
import { isImmediate, isTimely, type Order } from './order.ts';
import { cancelStored, hasExpired, isUntriggered, review, store } from './stored.ts';
import { type Failure, failed, makerFailed, type Reason, signerOf, type Trading } from './trading.ts';

/** The order's SubAccount, if it may fill `size` more. */
function usable(trading: Trading, order: Order, size: bigint): SubAccount | Reason {
  const { ledger, layer } = trading;
  const stored = order.expiresAt ? ledger.storedOrder(order.subAccount, order.id) : undefined;
  if (order.expiresAt && (!stored || isUntriggered(stored))) return 'not_stored';
  const filled = stored?.filled ?? ledger.fill(order)?.size ?? 0n;
  const isInTime = stored ? !hasExpired(order, ledger) : isTimely(order, layer);
  const account = signerOf(trading, order, isInTime, filled + size > order.size ? 'overfilled' : undefined);
  if (typeof account === 'string') return account;
  return order.reduceOnly && size > reducible(account, order.side) ? 'reduce_only' : account;
}

/** The maker's SubAccount, if it may trade with `other`. */
function usableMaker(trading: Trading, { maker, size }: Fill, other: SubAccount): SubAccount | Failure {
  const account = usable(trading, maker, size);
  if (typeof account === 'string') return makerFailed(account);
  if (isImmediate(maker)) return makerFailed('tif');
  if (account.address === other.address) return makerFailed('self_trade');
  return account.marketId === other.marketId ? account : failed('mismatch');
}

function filled(
  { ledger, layer }: Trading,
  account: SubAccount,
  lots: bigint,
  price: bigint,
  fee: bigint,
): SubAccount {
  const after = traded(account, lots, price, fee);
  if (ledger.isUpgraded) after.recent = recentAfter(account, lots, layer);
  return after;
}

const longLots = ({ size }: SubAccount): bigint => max(0n, size);

/** The band caps what a proposer can take by being the maker of a liquidation. */
export const isInBand = ({ price: oracle, params }: Market, held: bigint, price: bigint): boolean =>
  (held > 0n ? oracle - price : price - oracle) * M <= oracle * mmPpm(params);

/** How many lots the maker gains. */
const lotsOf = ({ maker, size }: Fill): bigint => (maker.side === 'buy' ? size : -size);

export const crosses = (taker: Order, makerPrice: bigint): boolean =>
  taker.side === 'buy' ? taker.price >= makerPrice : taker.price <= makerPrice;

function match(trading: Trading, op: Match): Failure | undefined {
  const { ledger, layer } = trading;
  const taker = usable(trading, op.taker, op.size);
  if (typeof taker === 'string') return failed(taker);
  const isSpent =
    op.taker.tif === 'ioc' && !op.taker.expiresAt && (ledger.fill(op.taker)?.firstLayer ?? layer) < layer;
  if (isSpent || op.taker.tif === 'post-only') return failed('tif');
  const maker = usableMaker(trading, op, taker);
  if ('reason' in maker) return maker;
  const { price } = op.maker;
  if (op.taker.side === op.maker.side || !crosses(op.taker, price)) return failed('mismatch');

  const market = ledger.market(maker.marketId);
  const makerFee = ppmUp(op.size * price, market.params.makerFeePpm);
  const takerFee = ppmUp(op.size * price, market.params.takerFeePpm);
  const made = filled(trading, maker, lotsOf(op), price, makerFee);
  const taken = filled(trading, taker, -lotsOf(op), price, takerFee);
  if (market.status === 'paused') return failed('restricted');
  if (isRestricted(market) && !reducesRisk(maker, made, market)) return makerFailed('restricted');
  if (isRestricted(market) && !reducesRisk(taker, taken, market)) return failed('restricted');
  const after = withInterest(market, longLots(made) + longLots(taken) - longLots(maker) - longLots(taker));
  if (!passesMarginCheck(maker, made, after)) return makerFailed('margin');
  if (!passesMarginCheck(taker, taken, after)) return failed('margin');

  ledger.put(made);
  ledger.put(taken);
  ledger.insure(maker.marketId, makerFee + takerFee);
  ledger.addFill(op.maker, op.size, layer);
  ledger.addFill(op.taker, op.size, layer);
  return undefined;
}

function liquidate(trading: Trading, op: Liquidation): Failure | undefined {
  const { ledger, layer } = trading;
  const target = ledger.subAccount(op.subAccount);
  if (!target) return failed('not_liquidatable');
  const market = ledger.market(target.marketId);
  if (!isLiquidatable(target, market) || abs(target.size) < op.size) return failed('not_liquidatable');
  if (market.status === 'paused') return failed('restricted');
  const maker = usableMaker(trading, op, target);
  if ('reason' in maker) return maker;
  if (lotsOf(op) * target.size < 0n) return failed('mismatch');
  const { price } = op.maker;
  if (!isInBand(market, target.size, price)) return failed('band');

  const makerFee = ppmUp(op.size * price, market.params.makerFeePpm);
  // An owner must not draw on the fund by taking over its own position cheaply, so its maker bears that cost.
  const cost = deficit(traded(target, -lotsOf(op), price), market.price) - deficit(target, market.price);
  const refund = ledger.isUpgraded && maker.owner === target.owner ? max(0n, cost) : 0n;
  const made = filled(trading, maker, lotsOf(op), price, makerFee + refund);
  if (!passesMarginCheck(maker, made, market)) return makerFailed('margin');
  // An owner can revoke a sound SubAccount, and must not hand its position to a thin one that way.
  const isSound = !isLiquidatable({ ...target, isRevoked: false }, market);
  if (market.guardedLayers > 0 && isSound && !reducesRisk(maker, made, market))
    return makerFailed('restricted');
  const closed = traded(target, -lotsOf(op), price, -refund);
  const left = equity(closed, market.price);
  const penalty = min(ppmUp(op.size * price, market.params.liquidationFeePpm), max(0n, left));
  // The fund pays off a debt that no position is left to earn back.
  const toFund = closed.size === 0n && left < 0n ? left : penalty;
  const settled = { ...closed, quote: closed.quote - toFund };
  const deficits =
    market.deficits +
    deficit(settled, market.price) -
    deficit(target, market.price) -
    deficit(maker, market.price);
  if (deficits > market.insurance + makerFee + toFund) return failed('insurance');

  ledger.put(made);
  ledger.put(settled);
  ledger.insure(target.marketId, makerFee + toFund);
  ledger.addFill(op.maker, op.size, layer);
  return undefined;
}

/** One that fails changes nothing. */
export function runOperation(trading: Trading, op: Operation): Failure | undefined {
  switch (op.type) {
    case 'match':
      return match(trading, op);
    case 'liquidate':
      return liquidate(trading, op);
    case 'store':
      return store(trading, op);
    case 'cancel':
      return cancelStored(trading, op);
    case 'review':
      return review(trading, op);
  }
}

/** The matches of one fill-or-kill order, from `start` on. */
function fokMatches(operations: readonly Operation[], start: number, taker: Order): Match[] {
  const matches: Match[] = [];
  for (
    let op = operations[start];
    op?.type === 'match' && op.taker.id === taker.id;
    op = operations[start + matches.length]
  )
    matches.push(op);
  return matches;
}

/** Gives each one's failure as it runs. A fill-or-kill order's matches lie side by side, and hold or fail together. */
export function* runAll(
  trading: Trading,
  operations: readonly Operation[],
): Generator<[Operation, Failure | undefined]> {
  for (let next = 0, op = operations[0]; op; op = operations[next]) {
    if (op.type !== 'match' || op.taker.tif !== 'fok') {
      yield [op, runOperation(trading, op)];
      next++;
      continue;
    }
    const matches = fokMatches(operations, next, op.taker);
    const isWhole =
      sum(matches.map(({ size }) => size)) === op.taker.size &&
      trading.ledger.attempt(() => matches.every((one) => !match(trading, one)));
    for (const one of matches) yield [one, isWhole ? undefined : failed('tif')];
    next += matches.length;
  }
}
