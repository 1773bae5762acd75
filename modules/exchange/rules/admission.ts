import { attempt, fromHex, type Hex, Malformed, type Verifier } from '../../api.ts';
import type { Request } from './gossip.ts';
import type { Ledger } from './ledger.ts';
import { canPayAtOracle, equity, reducible, type SubAccount } from './margin.ts';
import {
  type Cancel,
  cancelPreimage,
  decodeCancel,
  decodeOrder,
  isAdvanced,
  isTimely,
  MAX_ORDER_LAYERS,
  type Order,
  orderPreimage,
} from './order.ts';
import type { OrderPool } from './pool.ts';
import { type Refusal, refusal } from './refusal.ts';
import { isStorable, MAX_STORED_DAYS } from './stored.ts';

/** A request on its way into the pool. */
export type Application = { request: Request } & (
  | { message: Order | Cancel; refusal?: undefined }
  | { message?: Order | Cancel; refusal: Refusal }
);

export interface AdmissionSources {
  chainId: string;
  verifier: Verifier;
  pool: OrderPool;
  /** The committed state, and the layer after it. */
  open(): { ledger: Ledger; layer: number };
}

export const orderIdOf = (message: Order | Cancel): Hex => ('id' in message ? message.id : message.orderId);

/** The order is judged alone and at the oracle price, since it may fill at a better one than its own. */
function termsRefusal(ledger: Ledger, order: Order, account: SubAccount): Refusal | undefined {
  const market = ledger.market(account.marketId);
  if (equity(account, market.price) <= 0n)
    return refusal('NoCollateral', 'the SubAccount has no equity: allocate to it');
  if (order.expiresAt && !isStorable(order, ledger))
    return refusal('Untimely', `expires_at must be within the next ${MAX_STORED_DAYS} days`);
  if (market.status === 'paused') return refusal('Restricted', 'the market is paused');
  // A stop order is judged when it is triggered.
  if (order.triggerPrice) return undefined;
  if (reducible(account, order.side) === 0n) {
    if (order.reduceOnly)
      return refusal('NothingToReduce', 'the SubAccount has no position that the order reduces');
    if (market.status === 'reduce-only')
      return refusal('Restricted', 'the market lets positions only shrink');
  } else if (order.reduceOnly || order.tif === 'ioc') return undefined;
  const lots = order.tif === 'ioc' ? 1n : order.size - (ledger.fill(order)?.size ?? 0n);
  if (canPayAtOracle(account, market, order.side, lots)) return undefined;
  return refusal(
    'NoCollateral',
    "the order needs more initial margin than the SubAccount's equity: allocate to it",
  );
}

/** Only the id is known, so each last layer that the order may have is tried. */
function isFilled(ledger: Ledger, id: Hex): boolean {
  for (let ahead = 1; ahead <= MAX_ORDER_LAYERS; ahead++) {
    const fill = ledger.fill({ id, goodTilLayer: ledger.layer + ahead });
    if (fill) return fill.size > 0n && fill.size >= fill.orderSize;
  }
  return false;
}

function orderRefusal(
  pool: OrderPool,
  ledger: Ledger,
  order: Order,
  account: SubAccount,
): Refusal | undefined {
  const repeated = pool.repeatRefusal(order);
  if (repeated) return repeated;
  const fill = ledger.fill(order);
  if (fill && (fill.size >= order.size || order.expiresAt))
    return refusal('Filled', 'the order is filled or finished');
  if (order.replaces) {
    if (isFilled(ledger, order.replaces)) return refusal('Filled', 'the order that it replaces is filled');
    if (pool.get(order.replaces)?.order.expiresAt && !order.expiresAt)
      return refusal('Untimely', 'only an order with expires_at can replace one that has it');
  }
  return termsRefusal(ledger, order, account) ?? pool.placeRefusal(order, account);
}

/** Its SubAccount, unless a check but the signature's refuses it. */
function screen({ pool, open }: AdmissionSources, message: Order | Cancel): SubAccount | Refusal {
  const { ledger, layer } = open();
  if (isAdvanced(message) && !ledger.isUpgraded)
    return refusal('NotActive', 'this kind of order or cancel needs protocol 2, which has not begun');
  if (!isTimely(message, layer))
    return refusal('Untimely', `good_til_layer must be from ${layer} to ${layer + MAX_ORDER_LAYERS}`);
  const account = ledger.subAccount(message.subAccount);
  if (!account) return refusal('UnknownSubAccount', 'there is no such SubAccount: create it first');
  if (account.isRevoked) return refusal('Revoked', 'the SubAccount is revoked');
  const refused =
    'id' in message ? orderRefusal(pool, ledger, message, account) : pool.cancelRefusal(message);
  return refused ?? account;
}

/** Cheapest first: the signature of a request that is sure to be refused is never checked. */
export async function verify(sources: AdmissionSources, request: Request): Promise<Application> {
  const { chainId, verifier } = sources;
  const message = attempt(() =>
    request.case === 'place' ? decodeOrder(chainId, request.value) : decodeCancel(request.value),
  );
  if (message instanceof Malformed) return { request, refusal: refusal('Malformed', message.message) };
  const screened = screen(sources, message);
  // A cancel just ahead of it, still being verified, may make room.
  if ('kind' in screened && screened.kind !== 'SubAccountLimit')
    return { request, message, refusal: screened };
  const key = sources.open().ledger.subAccount(message.subAccount)?.publicKey ?? '';
  const preimage = 'id' in message ? orderPreimage(chainId, message) : cancelPreimage(chainId, message);
  if (await verifier.account(key, preimage, fromHex(message.signature))) return { request, message };
  const log = `the signature is not that of the SubAccount's key on chain ${chainId}`;
  return { request, message, refusal: refusal('BadSignature', log) };
}

/** Screens again, since the pool and the state may have moved on meanwhile. */
export function admit(sources: AdmissionSources, application: Application): Application {
  if (application.refusal) return application;
  const { message } = application;
  const screened = screen(sources, message);
  if ('kind' in screened) return { ...application, refusal: screened };
  if ('id' in message) sources.pool.add(message, screened, sources.open().ledger.fill(message)?.size ?? 0n);
  else sources.pool.cancel(message);
  return application;
}
