import { attempt, fromHex, type Hex, Malformed, type Verifier } from '../../api.ts';
import type { Request } from './gossip.ts';
import type { Ledger } from './ledger.ts';
import type { SubAccount } from './margin.ts';
import {
  type Cancel,
  cancelPreimage,
  decodeCancel,
  decodeOrder,
  isTimely,
  MAX_ORDER_LAYERS,
  type Order,
  orderPreimage,
} from './order.ts';
import type { OrderPool } from './pool.ts';
import { type Refusal, refusal } from './refusal.ts';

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

/** Its SubAccount, unless a check but the signature's refuses it. */
function screen({ pool, open }: AdmissionSources, message: Order | Cancel): SubAccount | Refusal {
  const { ledger, layer } = open();
  if (!isTimely(message, layer))
    return refusal('Untimely', `good_til_layer must be from ${layer} to ${layer + MAX_ORDER_LAYERS}`);
  const account = ledger.subAccount(message.subAccount);
  if (!account) return refusal('UnknownSubAccount', 'there is no such SubAccount: create it first');
  if (account.isRevoked) return refusal('Revoked', 'the SubAccount is revoked');
  const refused =
    'id' in message
      ? pool.orderRefusal(message, account, ledger.market(account.marketId).price)
      : pool.cancelRefusal(message);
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
  if ('id' in message) sources.pool.add(message, screened.marketId);
  else sources.pool.cancel(message);
  return application;
}
