import { LRUCache } from 'lru-cache';
import {
  asBuffer,
  encodeAddress,
  type Hex,
  invalid,
  Reader,
  sha256Hex,
  toHex,
  validAddress,
} from '../../api.ts';
import { flag, offChainPreimage, positive, SIGNATURE_BYTES, sized } from './fields.ts';
import { fromLatin1, hexToLatin1, writeFields } from './wire.ts';

/** How far past the open layer an order or a cancel may last. */
export const MAX_ORDER_LAYERS = 20;

/** This is more than a full pool. */
export const MAX_DECODED = 16_384;

export type Side = 'buy' | 'sell';
/** Good til its layer, immediate or cancel, only as a maker, or fill or kill. */
export type TimeInForce = 'gtl' | 'ioc' | 'post-only' | 'fok';

// In the order of their numbers in protobuf.
const SIDES = [undefined, 'buy', 'sell'] as const;
export const TIMES_IN_FORCE = ['gtl', 'ioc', 'post-only', 'fok'] as const;

export interface OrderTerms {
  subAccount: Hex;
  side: Side;
  /** In lots. */
  size: bigint;
  /** In usphx for each lot. */
  price: bigint;
  goodTilLayer: number;
  tif: TimeInForce;
  clientId: number;
  /** It fills only as far as it shrinks the position. */
  reduceOnly?: boolean;
  /** The id of an order that this one cancels as it arrives. */
  replaces?: Hex;
  /** In Unix seconds. With it the chain stores the order, and `goodTilLayer` is the last layer to do so. */
  expiresAt?: number;
  /** A stored buy waits until the oracle price is this or above, and a sell until it is this or below. */
  triggerPrice?: bigint;
}

/** Plain data, so it can cross to a worker. It is shared, and never changed. The id is the hash of what was signed. */
export interface Order extends OrderTerms {
  id: Hex;
  signature: Hex;
}

export interface CancelTerms {
  subAccount: Hex;
  /** It is empty if `all` is set. */
  orderId: Hex;
  goodTilLayer: number;
  /** Any number above 0 cancels all the SubAccount's orders, and tells equal requests apart. */
  all?: number;
}

export interface Cancel extends CancelTerms {
  signature: Hex;
}

type Sign = (message: Uint8Array) => Uint8Array;

export const isTimely = ({ goodTilLayer }: { goodTilLayer: number }, layer: number): boolean =>
  layer <= goodTilLayer && goodTilLayer <= layer + MAX_ORDER_LAYERS;

/** Such an order never rests. */
export const isImmediate = ({ tif }: Pick<OrderTerms, 'tif'>): boolean => tif === 'ioc' || tif === 'fok';

/** Whether it uses anything that protocol 1 lacks. */
export const isAdvanced = (message: OrderTerms | CancelTerms): boolean =>
  'orderId' in message
    ? !!message.all
    : message.tif === 'fok' || !!(message.reduceOnly || message.replaces || message.expiresAt);

/** A cancel of all spares an order that outlasts it, since that one may have been signed later. */
export const cancels = (cancel: CancelTerms, order: Order): boolean =>
  cancel.subAccount === order.subAccount &&
  (cancel.all ? order.goodTilLayer <= cancel.goodTilLayer : cancel.orderId === order.id);

const writeTerms = (terms: OrderTerms): string =>
  writeFields(
    encodeAddress('subaccount', terms.subAccount),
    SIDES.indexOf(terms.side),
    terms.size,
    terms.price,
    terms.goodTilLayer,
    TIMES_IN_FORCE.indexOf(terms.tif),
    terms.clientId,
    terms.reduceOnly ? 1 : 0,
    terms.replaces ? hexToLatin1(terms.replaces) : '',
    terms.expiresAt ?? 0,
    terms.triggerPrice ?? 0,
  );

export const orderPreimage = (chainId: string, terms: OrderTerms): Uint8Array =>
  offChainPreimage('order', chainId, fromLatin1(writeTerms(terms)));

export function signOrder(chainId: string, terms: OrderTerms, sign: Sign): Order {
  const preimage = orderPreimage(chainId, terms);
  return { ...terms, id: sha256Hex(preimage), signature: toHex(sign(preimage)) };
}

/**
 * The latest orders that were read, by signature. A node meets an order as it arrives and in every proposal that
 * fills it, and writes it into its own proposal and the block's hash. The bytes are latin1: a view would keep the
 * whole message alive.
 */
const decoded = new LRUCache<Hex, { chainId: string; bytes: string; order: Order }>({ max: MAX_DECODED });

/** Its MsgPlaceOrder, in latin1. */
export function writeOrder(order: Order): string {
  const known = decoded.peek(order.signature);
  return known?.order === order ? known.bytes : writeFields(writeTerms(order), hexToLatin1(order.signature));
}

export const encodeOrder = (order: Order): Uint8Array => fromLatin1(writeOrder(order));

/** Decodes a MsgPlaceOrder and returns its ValidateBasic. Both throw MalformedTx. */
export function readOrder(chainId: string, message: Reader): () => Order {
  const all = message.all();
  const bytes = all.toString('latin1');
  const known = decoded.peek(all.toString('hex', Math.max(0, all.length - SIGNATURE_BYTES)));
  if (known?.bytes === bytes && known.chainId === chainId) {
    message.skipRest();
    return () => known.order;
  }
  const validate = readNewOrder(chainId, message);
  return () => {
    const order = validate();
    decoded.set(order.signature, { chainId, bytes, order });
    return order;
  };
}

function readNewOrder(chainId: string, message: Reader): () => Order {
  const wire = message.message(1, 'order', (fields) => ({
    body: fields.rest(),
    subAccount: fields.string(1),
    side: fields.uint32(2),
    size: fields.uint64(3),
    price: fields.uint64(4),
    goodTilLayer: fields.uint32(5),
    tif: fields.uint32(6),
    clientId: fields.uint32(7),
    reduceOnly: fields.uint32(8),
    replaces: fields.bytes(9),
    expiresAt: fields.uint32(10),
    triggerPrice: fields.uint64(11),
  }));
  const signature = message.bytes(2);
  return () => {
    if (!wire) invalid('order is missing');
    const order: Order = {
      subAccount: validAddress('subaccount', wire.subAccount, 'subaccount'),
      side: SIDES[wire.side] ?? invalid('side must be BUY or SELL'),
      size: positive(wire.size, 'size'),
      price: positive(wire.price, 'price'),
      goodTilLayer: wire.goodTilLayer,
      tif: TIMES_IN_FORCE[wire.tif] ?? invalid('tif must be GTL, IOC, POST_ONLY or FOK'),
      clientId: wire.clientId,
      id: sha256Hex(offChainPreimage('order', chainId, wire.body)),
      signature: sized(signature, SIGNATURE_BYTES, 'signature'),
    };
    if (wire.reduceOnly) order.reduceOnly = flag(wire.reduceOnly, 'reduce_only');
    if (wire.replaces.length > 0) order.replaces = sized(wire.replaces, 32, 'replaces');
    if (wire.expiresAt) order.expiresAt = wire.expiresAt;
    if (wire.triggerPrice) order.triggerPrice = wire.triggerPrice;
    if (order.triggerPrice && !order.expiresAt) invalid('an order with a trigger_price needs expires_at');
    if (order.expiresAt && !order.triggerPrice && isImmediate(order))
      invalid('an IOC or FOK order with expires_at needs a trigger_price');
    return order;
  };
}

/** Throws Malformed. The signature is not checked. */
export const decodeOrder = (chainId: string, bytes: Uint8Array): Order =>
  new Reader('MsgPlaceOrder', asBuffer(bytes)).whole((fields) => readOrder(chainId, fields))();

/** Its MsgCancelOrder, in latin1. */
export const writeCancel = (cancel: Cancel): string =>
  writeFields(
    encodeAddress('subaccount', cancel.subAccount),
    hexToLatin1(cancel.orderId),
    cancel.goodTilLayer,
    hexToLatin1(cancel.signature),
    cancel.all ?? 0,
  );

export const encodeCancel = (cancel: Cancel): Uint8Array => fromLatin1(writeCancel(cancel));

export const cancelPreimage = (chainId: string, terms: CancelTerms): Uint8Array =>
  offChainPreimage('cancel', chainId, encodeCancel({ ...terms, signature: '' }));

export const signCancel = (chainId: string, terms: CancelTerms, sign: Sign): Cancel => ({
  ...terms,
  signature: toHex(sign(cancelPreimage(chainId, terms))),
});

/** Decodes a MsgCancelOrder and returns its ValidateBasic. Both throw MalformedTx. */
export function readCancel(fields: Reader): () => Cancel {
  const [subAccount, orderId, goodTilLayer] = [fields.string(1), fields.bytes(2), fields.uint32(3)];
  const [signature, all] = [fields.bytes(4), fields.uint32(5)];
  return () => ({
    subAccount: validAddress('subaccount', subAccount, 'subaccount'),
    orderId: sized(orderId, all ? 0 : 32, 'order_id'),
    goodTilLayer,
    signature: sized(signature, SIGNATURE_BYTES, 'signature'),
    ...(all > 0 && { all }),
  });
}

/** Throws Malformed. The signature is not checked. */
export const decodeCancel = (bytes: Uint8Array): Cancel =>
  new Reader('MsgCancelOrder', asBuffer(bytes)).whole(readCancel)();
