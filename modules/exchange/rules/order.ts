import type { MessageInitShape } from '@bufbuild/protobuf';
import {
  asBuffer,
  encode,
  encodeAddress,
  fromHex,
  type Hex,
  invalid,
  Reader,
  sha256Hex,
  toHex,
  validAddress,
} from '../../api.ts';
import {
  MsgCancelOrderSchema,
  MsgPlaceOrderSchema,
  OrderSchema,
  Side as WireSide,
  TimeInForce as WireTif,
} from '../proto/gen/clob_pb.ts';
import { offChainPreimage, positive, SIGNATURE_BYTES, sized } from './fields.ts';

/** How far past the open layer an order or a cancel may last. */
export const MAX_ORDER_LAYERS = 20;

export type Side = 'buy' | 'sell';
/** Good til its layer, immediate or cancel, or only as a maker. */
export type TimeInForce = 'gtl' | 'ioc' | 'post-only';

// In the order of their numbers in protobuf.
const SIDES = [undefined, 'buy', 'sell'] as const;
export const TIMES_IN_FORCE = ['gtl', 'ioc', 'post-only'] as const;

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
}

/** Plain data, so it can cross to a worker. The id is the hash of what was signed. */
export interface Order extends OrderTerms {
  id: Hex;
  signature: Hex;
}

export interface CancelTerms {
  subAccount: Hex;
  orderId: Hex;
  goodTilLayer: number;
}

export interface Cancel extends CancelTerms {
  signature: Hex;
}

type Sign = (message: Uint8Array) => Uint8Array;

export const isTimely = ({ goodTilLayer }: { goodTilLayer: number }, layer: number): boolean =>
  layer <= goodTilLayer && goodTilLayer <= layer + MAX_ORDER_LAYERS;

const termsToWire = (terms: OrderTerms): MessageInitShape<typeof OrderSchema> => ({
  subaccount: encodeAddress('subaccount', terms.subAccount),
  side: terms.side === 'buy' ? WireSide.BUY : WireSide.SELL,
  size: terms.size,
  price: terms.price,
  goodTilLayer: terms.goodTilLayer,
  tif: { gtl: WireTif.GTL, ioc: WireTif.IOC, 'post-only': WireTif.POST_ONLY }[terms.tif],
  clientId: terms.clientId,
});

export const orderToWire = (order: Order): MessageInitShape<typeof MsgPlaceOrderSchema> => ({
  order: termsToWire(order),
  signature: fromHex(order.signature),
});

export const orderPreimage = (chainId: string, terms: OrderTerms): Uint8Array =>
  offChainPreimage('order', chainId, encode(OrderSchema, termsToWire(terms)));

export function signOrder(chainId: string, terms: OrderTerms, sign: Sign): Order {
  const preimage = orderPreimage(chainId, terms);
  return { ...terms, id: sha256Hex(preimage), signature: toHex(sign(preimage)) };
}

export const encodeOrder = (order: Order): Uint8Array => encode(MsgPlaceOrderSchema, orderToWire(order));

/** Decodes a MsgPlaceOrder and returns its ValidateBasic. Both throw MalformedTx. */
export function readOrder(chainId: string, message: Reader): () => Order {
  const wire = message.message(1, 'order', (fields) => ({
    body: fields.rest(),
    subAccount: fields.string(1),
    side: fields.uint32(2),
    size: fields.uint64(3),
    price: fields.uint64(4),
    goodTilLayer: fields.uint32(5),
    tif: fields.uint32(6),
    clientId: fields.uint32(7),
  }));
  const signature = message.bytes(2);
  return () => {
    if (!wire) invalid('order is missing');
    return {
      subAccount: validAddress('subaccount', wire.subAccount, 'subaccount'),
      side: SIDES[wire.side] ?? invalid('side must be BUY or SELL'),
      size: positive(wire.size, 'size'),
      price: positive(wire.price, 'price'),
      goodTilLayer: wire.goodTilLayer,
      tif: TIMES_IN_FORCE[wire.tif] ?? invalid('tif must be GTL, IOC or POST_ONLY'),
      clientId: wire.clientId,
      id: sha256Hex(offChainPreimage('order', chainId, wire.body)),
      signature: sized(signature, SIGNATURE_BYTES, 'signature'),
    };
  };
}

/** Throws Malformed. The signature is not checked. */
export const decodeOrder = (chainId: string, bytes: Uint8Array): Order =>
  new Reader('MsgPlaceOrder', asBuffer(bytes)).whole((fields) => readOrder(chainId, fields))();

export const encodeCancel = ({ subAccount, orderId, goodTilLayer, signature }: Cancel): Uint8Array =>
  encode(MsgCancelOrderSchema, {
    subaccount: encodeAddress('subaccount', subAccount),
    orderId: fromHex(orderId),
    goodTilLayer,
    signature: fromHex(signature),
  });

export const cancelPreimage = (chainId: string, terms: CancelTerms): Uint8Array =>
  offChainPreimage('cancel', chainId, encodeCancel({ ...terms, signature: '' }));

export const signCancel = (chainId: string, terms: CancelTerms, sign: Sign): Cancel => ({
  ...terms,
  signature: toHex(sign(cancelPreimage(chainId, terms))),
});

/** Throws Malformed. The signature is not checked. */
export const decodeCancel = (bytes: Uint8Array): Cancel =>
  new Reader('MsgCancelOrder', asBuffer(bytes)).whole((fields) => ({
    subAccount: validAddress('subaccount', fields.string(1), 'subaccount'),
    orderId: sized(fields.bytes(2), 32, 'order_id'),
    goodTilLayer: fields.uint32(3),
    signature: sized(fields.bytes(4), SIGNATURE_BYTES, 'signature'),
  }));
