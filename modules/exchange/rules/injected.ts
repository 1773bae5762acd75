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
import { MsgProposedOperationsSchema } from '../proto/gen/clob_pb.ts';
import { MsgAddPremiumVotesSchema } from '../proto/gen/perpetuals_pb.ts';
import { MsgUpdateMarketPricesSchema } from '../proto/gen/prices_pb.ts';
import { positive } from './fields.ts';
import { type Order, orderToWire, readOrder } from './order.ts';

export const MAX_OPERATIONS = 500;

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

export type Operation = Match | Liquidation;

export interface PremiumVote {
  marketId: number;
  premiumPpm: number;
}

export interface PriceUpdate {
  marketId: number;
  price: bigint;
}

/** Each once, in the order of first use. */
export function ordersOf(operations: readonly Operation[]): Order[] {
  const used = operations.flatMap((op) => (op.type === 'match' ? [op.taker, op.maker] : [op.maker]));
  return [...new Map(used.map((order) => [order.id, order])).values()];
}

export function encodeOperations(operations: readonly Operation[]): Uint8Array {
  const orders = ordersOf(operations);
  const places = new Map(orders.map(({ id }, i) => [id, i]));
  return encode(MsgProposedOperationsSchema, {
    orders: orders.map(orderToWire),
    operations: operations.map((op) => {
      const fill = { maker: places.get(op.maker.id), size: op.size };
      if (op.type === 'match')
        return { kind: { case: 'match' as const, value: { ...fill, taker: places.get(op.taker.id) } } };
      const subaccount = encodeAddress('subaccount', op.subAccount);
      return { kind: { case: 'liquidate' as const, value: { ...fill, subaccount } } };
    }),
  });
}

function readOperation(fields: Reader): (orderAt: (place: number) => Order) => Operation {
  const fill = (inner: Reader): [number, bigint] => [inner.uint32(2), inner.uint64(3)];
  const match = fields.message(1, 'match', (inner) => [inner.uint32(1), ...fill(inner)] as const);
  const liquidate = fields.message(2, 'liquidate', (inner) => [inner.string(1), ...fill(inner)] as const);
  if (match && liquidate) throw new MalformedTx('decoding', 'an operation is of two kinds');
  return (orderAt) => {
    const [party, maker, size] = match ?? liquidate ?? invalid('an operation is of no kind');
    const made = { maker: orderAt(maker), size: positive(size, 'size') };
    return typeof party === 'number'
      ? { type: 'match', taker: orderAt(party), ...made }
      : { type: 'liquidate', subAccount: validAddress('subaccount', party, 'subaccount'), ...made };
  };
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
  }));
  return () => (ascend(votes) ? votes : invalid('votes must strictly ascend by market'));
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
