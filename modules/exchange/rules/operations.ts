// The two operations. Blocks, the matcher and the MEV metric all run them from here.
import { fromHex, type Hex } from '../../api.ts';
import type { Liquidation, Match, Operation } from './injected.ts';
import type { Ledger } from './ledger.ts';
import { deficit, equity, isLiquidatable, passesMarginCheck, type SubAccount, traded } from './margin.ts';
import { mmPpm } from './market.ts';
import { abs, M, max, min, ppmUp } from './math.ts';
import { isTimely, type Order, orderPreimage } from './order.ts';

type Unusable = 'unknown_subaccount' | 'revoked' | 'expired' | 'overfilled' | 'signature';

export interface Failure {
  reason: Unusable | 'tif' | 'self_trade' | 'mismatch' | 'margin' | 'not_liquidatable' | 'band' | 'insurance';
  /** If so, another maker might do. */
  isMakersFault: boolean;
}

export interface Trading {
  ledger: Ledger;
  layer: number;
  isSigned(order: Order, account: SubAccount): boolean;
}

type Verify = (publicKey: Hex, message: Uint8Array, signature: Uint8Array, order: Order) => boolean;

/** Gives an `isSigned` that checks each order once. */
export function signatureCheck(chainId: string, verify: Verify): Trading['isSigned'] {
  const verdicts = new Map<Order, boolean>();
  return (order, { publicKey }) => {
    const isSigned =
      verdicts.get(order) ??
      verify(publicKey, orderPreimage(chainId, order), fromHex(order.signature), order);
    verdicts.set(order, isSigned);
    return isSigned;
  };
}

const failed = (reason: Failure['reason']): Failure => ({ reason, isMakersFault: false });
const makerFailed = (reason: Failure['reason']): Failure => ({ reason, isMakersFault: true });

/** The order's SubAccount, if it may fill `size` more. */
function usable({ ledger, layer, isSigned }: Trading, order: Order, size: bigint): SubAccount | Unusable {
  const account = ledger.subAccount(order.subAccount);
  if (!account) return 'unknown_subaccount';
  if (account.isRevoked) return 'revoked';
  if (!isTimely(order, layer)) return 'expired';
  if ((ledger.fill(order.id)?.size ?? 0n) + size > order.size) return 'overfilled';
  return isSigned(order, account) ? account : 'signature';
}

/** The maker's SubAccount, if it may trade with `other`. */
function usableMaker(trading: Trading, { maker, size }: Operation, other: SubAccount): SubAccount | Failure {
  const account = usable(trading, maker, size);
  if (typeof account === 'string') return makerFailed(account);
  if (maker.tif === 'ioc') return makerFailed('tif');
  if (account.address === other.address) return makerFailed('self_trade');
  return account.marketId === other.marketId ? account : failed('mismatch');
}

/** How many lots the maker gains. */
const lotsOf = ({ maker, size }: Operation): bigint => (maker.side === 'buy' ? size : -size);

export const crosses = (taker: Order, makerPrice: bigint): boolean =>
  taker.side === 'buy' ? taker.price >= makerPrice : taker.price <= makerPrice;

function match(trading: Trading, op: Match): Failure | undefined {
  const { ledger, layer } = trading;
  const taker = usable(trading, op.taker, op.size);
  if (typeof taker === 'string') return failed(taker);
  const isSpent = op.taker.tif === 'ioc' && (ledger.fill(op.taker.id)?.firstLayer ?? layer) < layer;
  if (isSpent || op.taker.tif === 'post-only') return failed('tif');
  const maker = usableMaker(trading, op, taker);
  if ('reason' in maker) return maker;
  const { price } = op.maker;
  if (op.taker.side === op.maker.side || !crosses(op.taker, price)) return failed('mismatch');

  const market = ledger.market(maker.marketId);
  const makerFee = ppmUp(op.size * price, market.params.makerFeePpm);
  const takerFee = ppmUp(op.size * price, market.params.takerFeePpm);
  const made = traded(maker, lotsOf(op), price, makerFee);
  const taken = traded(taker, -lotsOf(op), price, takerFee);
  if (!passesMarginCheck(maker, made, market)) return makerFailed('margin');
  if (!passesMarginCheck(taker, taken, market)) return failed('margin');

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
  const maker = usableMaker(trading, op, target);
  if ('reason' in maker) return maker;
  if (lotsOf(op) * target.size < 0n) return failed('mismatch');
  const { price } = op.maker;
  // The band caps what a proposer can take by being the maker.
  const slippage = target.size > 0n ? market.price - price : price - market.price;
  if (slippage * M > market.price * mmPpm(market.params)) return failed('band');

  const makerFee = ppmUp(op.size * price, market.params.makerFeePpm);
  const made = traded(maker, lotsOf(op), price, makerFee);
  if (!passesMarginCheck(maker, made, market)) return makerFailed('margin');
  const closed = traded(target, -lotsOf(op), price);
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
export const runOperation = (trading: Trading, op: Operation): Failure | undefined =>
  op.type === 'match' ? match(trading, op) : liquidate(trading, op);
