// Long-lived and stop orders, which the chain's state holds. Proposers do all the searching, so a block only checks.
import { type Hex, sha256Hex } from '../../api.ts';
import type { Exit } from './fate.ts';
import type { Cancellation, Review, Store } from './injected.ts';
import type { Ledger } from './ledger.ts';
import { canPayAtOracle, equity, hasInitialMargin, reducible, type SubAccount } from './margin.ts';
import { isRestricted } from './market.ts';
import { cancels, encodeCancel, isImmediate, isTimely, type Order } from './order.ts';
import type { Stored } from './rows.ts';
import { type Failure, failed, signerOf, type Trading } from './trading.ts';

/** In usphx. It goes to the market's fund. */
export const STORE_FEE = 10_000n;
export const MAX_STORED_EACH = 20;
export const MAX_STORED_IN_MARKET = 2000;
export const MAX_STORED_DAYS = 90;
/** A triggered IOC or FOK order may fill in this many further layers, so that no single proposer can waste it. */
const TRIGGERED_LAYERS = 3;

export const hasExpired = ({ expiresAt = 0 }: Order, { timeMs }: Ledger): boolean =>
  1000 * expiresAt <= timeMs;

export const isStorable = (order: Order, ledger: Ledger): boolean =>
  !hasExpired(order, ledger) && (order.expiresAt ?? 0) <= ledger.timeMs / 1000 + MAX_STORED_DAYS * 86_400;

export const isUntriggered = ({ order, triggeredLayer }: Stored): boolean =>
  !!order.triggerPrice && triggeredLayer === 0;

/** The equity behind each of a SubAccount's stored orders, if it had `more`. */
export function backingOf(ledger: Ledger, account: SubAccount, more = 0): bigint {
  const count = ledger.stored(account.address).length + more;
  return equity(account, ledger.market(account.marketId).price) / BigInt(Math.max(1, count));
}

function report(trading: Trading, type: string, order: Order, more: Record<string, string> = {}): void {
  trading.report?.(type, order.subAccount, { order_id: order.id, ...more });
}

function remove(trading: Trading, address: Hex, reason: Exit, which: (order: Order) => boolean): void {
  const stored = trading.ledger.stored(address);
  const removed = stored.filter(({ order }) => which(order));
  if (removed.length === 0) return;
  trading.ledger.putStored(
    address,
    stored.filter((one) => !removed.includes(one)),
  );
  for (const { order } of removed) report(trading, 'order_removed', order, { reason });
}

/** The newest order of `address`, if less equity is behind it than behind one more of `account`'s. */
function evictable(ledger: Ledger, address: Hex | undefined, account: SubAccount): Order | undefined {
  const other = address && ledger.subAccount(address);
  if (!other || other.marketId !== account.marketId) return undefined;
  const isPoorer = backingOf(ledger, other) < backingOf(ledger, account, 1);
  return isPoorer && other.address !== account.address ? ledger.stored(address).at(-1)?.order : undefined;
}

export function store(trading: Trading, { order, evicts }: Store): Failure | undefined {
  const { ledger, layer } = trading;
  const account = signerOf(trading, order, isTimely(order, layer) && isStorable(order, ledger));
  if (typeof account === 'string') return failed(account);
  if (ledger.fill(order)) return failed('repeated');
  const market = ledger.market(account.marketId);
  if (market.status === 'paused') return failed('restricted');
  const paid = { ...account, quote: account.quote - STORE_FEE };
  const mayPay = order.reduceOnly ? equity(paid, market.price) >= 0n : hasInitialMargin(paid, market);
  if (!mayPay) return failed('margin');
  const own = ledger.stored(account.address);
  if (!own.some((old) => old.order.id === order.replaces)) {
    if (own.length >= MAX_STORED_EACH) return failed('no_place');
    if (market.storedOrders >= MAX_STORED_IN_MARKET) {
      const evicted = evictable(ledger, evicts, account);
      if (!evicted) return failed('no_place');
      remove(trading, evicted.subAccount, 'evicted', ({ id }) => id === evicted.id);
    }
  }
  remove(trading, account.address, 'replaced', ({ id }) => id === order.replaces);
  ledger.put(paid);
  ledger.insure(account.marketId, STORE_FEE);
  ledger.putStored(account.address, [
    ...ledger.stored(account.address),
    { order, filled: 0n, triggeredLayer: 0 },
  ]);
  ledger.spend(order);
  report(trading, 'order_stored', order);
  return undefined;
}

export function cancelStored(trading: Trading, { cancel }: Cancellation): Failure | undefined {
  const { ledger, layer } = trading;
  const signed = { ...cancel, id: sha256Hex(encodeCancel({ ...cancel, signature: '' })) };
  if (ledger.fill(signed)) return failed('repeated');
  if (!ledger.stored(cancel.subAccount).some(({ order }) => cancels(cancel, order)))
    return failed('not_stored');
  const account = signerOf(trading, cancel, isTimely(cancel, layer));
  if (typeof account === 'string') return failed(account);
  remove(trading, cancel.subAccount, 'cancelled', (order) => cancels(cancel, order));
  ledger.spend(signed);
  return undefined;
}

/** What a review would do to a stored order, if anything. */
export function verdictOn({ ledger, layer }: Trading, stored: Stored): Exit | 'triggered' | undefined {
  const { order, filled, triggeredLayer } = stored;
  const account = ledger.subAccount(order.subAccount);
  if (!account || account.isRevoked) return 'revoked';
  if (hasExpired(order, ledger)) return 'expired';
  const market = ledger.market(account.marketId);
  // A stop would otherwise be spent on a price that is in doubt, and on a book that most makers have had to leave.
  if (market.guardedLayers > 0 || market.status === 'paused') return undefined;
  if (isUntriggered(stored)) {
    const beyond = market.price - (order.triggerPrice ?? 0n);
    return (order.side === 'buy' ? beyond >= 0n : beyond <= 0n) ? 'triggered' : undefined;
  }
  if (order.reduceOnly && reducible(account, order.side) === 0n) return 'reduce_only';
  if (isImmediate(order)) return layer > triggeredLayer + TRIGGERED_LAYERS ? 'unfilled' : undefined;
  if (order.reduceOnly || isRestricted(market)) return undefined;
  return canPayAtOracle(account, market, order.side, order.size - filled) ? undefined : 'margin';
}

export function review(trading: Trading, { subAccount, orderId }: Review): Failure | undefined {
  const { ledger, layer } = trading;
  const stored = ledger.storedOrder(subAccount, orderId);
  if (!stored) return failed('not_stored');
  const verdict = verdictOn(trading, stored);
  if (!verdict) return failed('not_due');
  if (verdict === 'triggered') {
    ledger.putStored(
      subAccount,
      ledger.stored(subAccount).map((one) => (one === stored ? { ...one, triggeredLayer: layer } : one)),
    );
    report(trading, 'order_triggered', stored.order);
  } else remove(trading, subAccount, verdict, ({ id }) => id === orderId);
  return undefined;
}
