// The OrderGossip message. A message for each order would cost more than its signature check.
import { decodeCanonical, encode, type Random, wellFormed } from '../../api.ts';
import { OrderBatchSchema } from '../proto/gen/clob_pb.ts';

export const MAX_BATCH_REQUESTS = 200;
/** The largest order takes about 160. */
const MAX_REQUEST_BYTES = 256;
const SALT_BYTES = 8;

/** An encoded MsgPlaceOrder or MsgCancelOrder. */
export interface Request {
  case: 'place' | 'cancel';
  value: Uint8Array;
}

export const encodeRequests = (requests: readonly Request[], random: Random): Uint8Array =>
  encode(OrderBatchSchema, { salt: random.bytes(SALT_BYTES), requests: requests.map((kind) => ({ kind })) });

/** Throws Malformed. The requests are not looked into. */
export function decodeRequests(bytes: Uint8Array): Request[] {
  const limit = `a batch holds 1 to ${MAX_BATCH_REQUESTS} orders and cancels`;
  wellFormed(bytes.length <= MAX_BATCH_REQUESTS * MAX_REQUEST_BYTES, limit);
  const { salt, requests } = decodeCanonical(OrderBatchSchema, bytes);
  wellFormed(salt.length === SALT_BYTES, `a batch's salt is not ${SALT_BYTES} bytes`);
  wellFormed(requests.length > 0 && requests.length <= MAX_BATCH_REQUESTS, limit);
  return requests.map(({ kind }) => {
    wellFormed(kind.case, 'a request is neither an order nor a cancel');
    return kind;
  });
}
