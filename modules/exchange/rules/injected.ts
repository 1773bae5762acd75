// The three messages that a proposer injects. Each reader decodes one and returns its ValidateBasic.
import {
  encode,
  encodeAddress,
  type Hex,
  invalid,
  isStrictlyAscending,
  MalformedTx,
  type Reader,
  validAddress,
} from '../../api.ts';
import { MsgAddPremiumVotesSchema } from '../proto/gen/perpetuals_pb.ts';
import { MsgUpdateMarketPricesSchema } from '../proto/gen/prices_pb.ts';
import { flag, positive, sized } from './fields.ts';
import {
  type Cancel,
  isAdvanced,
  type Order,
  readCancel,
  readOrder,
  writeCancel,
  writeOrder,
} from './order.ts';
import { delimited, fromLatin1, hexToLatin1, writeFields } from './wire.ts';

/** A proposer keeps what lies between the two for liquidations, and for removing stored orders. */
export const limitsOf = (isUpgraded: boolean): { operations: number; matches: number } =>
  isUpgraded ? { operations: 1600, matches: 1400 } : { operations: 500, matches: 400 };

const MAX_OPERATIONS = limitsOf(true).operations;

export interface Match {
  type: 'match';
  taker: Order;
  maker: Order;
  size: bigint;
}

export interface Liquidation {
  type: 'liquidate';
  subAccount: Hex;
  maker: Order;
  size: bigint;
}

export type Fill = Match | Liquidation;

export interface Store {
  type: 'store';
  order: Order;
  /** In a market that is full, the SubAccount that loses a stored order. */
  evicts: Hex | undefined;
}

export interface Cancellation {
  type: 'cancel';
  cancel: Cancel;
}

export interface Review {
  type: 'review';
  subAccount: Hex;
  orderId: Hex;
}

export type Operation = Fill | Store | Cancellation | Review;

export interface PremiumVote {
  marketId: number;
  premiumPpm: number;
  /** The proposer has no index price, or one that is far from the oracle price. */
  doubtsPrice?: boolean;
}

export interface PriceUpdate {
  marketId: number;
  price: bigint;
}

function ordersIn(op: Operation): Order[] {
  if (op.type === 'match') return [op.taker, op.maker];
  if (op.type === 'liquidate') return [op.maker];
  return op.type === 'store' ? [op.order] : [];
}

/** Each once, in the order of first use. */
export function ordersOf(operations: readonly Operation[]): Order[] {
  const used = new Map<Hex, Order>();
  for (const op of operations) for (const order of ordersIn(op)) used.set(order.id, order);
  return [...used.values()];
}

/** Whether it uses anything that protocol 1 lacks. */
export const isAdvancedOperation = (op: Operation): boolean =>
  (op.type !== 'match' && op.type !== 'liquidate') || ordersIn(op).some(isAdvanced);

const isLong = ({ replaces, expiresAt, size, price }: Order): boolean =>
  !!(replaces || expiresAt) || size * price >= 2n ** 56n;

/** An operation takes at most 319 bytes for each unit of its weight, so the most that a proposer lists always fit. */
export const weightOf = (op: Operation): number =>
  op.type === 'match' && (isLong(op.taker) || isLong(op.maker)) ? 2 : 1;

function writeOperation(op: Operation, placeOf: (order: Order) => number): string {
  const bech32 = (address: Hex | undefined): string => (address ? encodeAddress('subaccount', address) : '');
  switch (op.type) {
    case 'match':
      return delimited(1, writeFields(placeOf(op.taker), placeOf(op.maker), op.size));
    case 'liquidate':
      return delimited(2, writeFields(bech32(op.subAccount), placeOf(op.maker), op.size));
    case 'store':
      return delimited(3, writeFields(placeOf(op.order), bech32(op.evicts)));
    case 'cancel':
      return delimited(4, writeCancel(op.cancel));
    case 'review':
      return delimited(5, writeFields(bech32(op.subAccount), hexToLatin1(op.orderId)));
  }
}

export function encodeOperations(operations: readonly Operation[]): Uint8Array {
  const orders = ordersOf(operations);
  const places = new Map(orders.map(({ id }, i) => [id, i]));
  const placeOf = ({ id }: Order): number => places.get(id) ?? 0;
  const listed = orders.map((order) => delimited(1, writeOrder(order)));
  return fromLatin1(
    listed.concat(operations.map((op) => delimited(2, writeOperation(op, placeOf)))).join(''),
  );
}

type Validate = (orderAt: (place: number) => Order) => Operation;

const subAccountOf = (text: string): Hex => validAddress('subaccount', text, 'subaccount');

/** In the order of their fields, from 1 on. */
const READERS: readonly [name: string, read: (fields: Reader) => Validate][] = [
  [
    'match',
    (fields) => {
      const [taker, maker, size] = [fields.uint32(1), fields.uint32(2), fields.uint64(3)];
      return (at) => ({ type: 'match', maker: at(maker), size: positive(size, 'size'), taker: at(taker) });
    },
  ],
  [
    'liquidate',
    (fields) => {
      const [target, maker, size] = [fields.string(1), fields.uint32(2), fields.uint64(3)];
      return (at) => ({
        type: 'liquidate',
        maker: at(maker),
        size: positive(size, 'size'),
        subAccount: subAccountOf(target),
      });
    },
  ],
  [
    'store',
    (fields) => {
      const [order, evicts] = [fields.uint32(1), fields.string(2)];
      return (at) => ({ type: 'store', order: at(order), evicts: evicts ? subAccountOf(evicts) : undefined });
    },
  ],
  [
    'cancel',
    (fields) => {
      const validate = readCancel(fields);
      return () => ({ type: 'cancel', cancel: validate() });
    },
  ],
  [
    'review',
    (fields) => {
      const [address, id] = [fields.string(1), fields.bytes(2)];
      return () => ({
        type: 'review',
        subAccount: subAccountOf(address),
        orderId: sized(id, 32, 'order_id'),
      });
    },
  ],
];

function readOperation(fields: Reader): Validate {
  const kinds = READERS.map(([name, read], i) => fields.message(i + 1, name, read)).filter((kind) => !!kind);
  if (kinds.length > 1) throw new MalformedTx('decoding', 'an operation is of two kinds');
  return kinds[0] ?? (() => invalid('an operation is of no kind'));
}

export function readOperations(chainId: string, fields: Reader): () => Operation[] {
  const listed = fields.repeated(1, 'orders', (order) => readOrder(chainId, order));
  const steps = fields.repeated(2, 'operations', readOperation);
  return () => {
    if (steps.length > MAX_OPERATIONS) invalid(`operations number over ${MAX_OPERATIONS}`);
    const orders = listed.map((validate) => validate());
    const operations = steps.map((validate) =>
      validate((place) => orders[place] ?? invalid(`there is no order ${place}`)),
    );
    if (ordersOf(operations).length !== orders.length) invalid('orders must be distinct, and each used');
    return operations;
  };
}

const ascend = (items: readonly { marketId: number }[]): boolean =>
  isStrictlyAscending(items.map(({ marketId }) => marketId));

export const encodePremiumVotes = (votes: readonly PremiumVote[]): Uint8Array =>
  encode(MsgAddPremiumVotesSchema, { votes: [...votes] });

export function readPremiumVotes(fields: Reader): () => PremiumVote[] {
  const votes = fields.repeated(1, 'votes', (vote) => ({
    marketId: vote.uint32(1),
    premiumPpm: vote.sint32(2),
    doubt: vote.uint32(3),
  }));
  return () =>
    ascend(votes)
      ? votes.map(({ doubt, ...vote }) =>
          flag(doubt, 'doubts_price') ? { ...vote, doubtsPrice: true } : vote,
        )
      : invalid('votes must strictly ascend by market');
}

export const encodePrices = (updates: readonly PriceUpdate[]): Uint8Array =>
  encode(MsgUpdateMarketPricesSchema, { updates: [...updates] });

export function readPrices(fields: Reader): () => PriceUpdate[] {
  const updates = fields.repeated(1, 'updates', (update) => ({
    marketId: update.uint32(1),
    price: update.uint64(2),
  }));
  return () =>
    ascend(updates) && updates.every(({ price }) => price > 0n)
      ? updates
      : invalid('prices/400: updates must strictly ascend by market, with prices above 0');
}
