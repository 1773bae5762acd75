// The exchange's rows of the state. The state cannot be scanned, so whatever is iterated has an index row.
import {
  asBuffer,
  decode,
  EMPTY,
  encode,
  fromHex,
  type Hex,
  hexList,
  invariant,
  Reader,
  type StateChange,
  type StateReader,
  toHex,
} from '../../api.ts';
import { StoredOrdersSchema, SummarySchema } from '../proto/gen/exchange_pb.ts';
import type { MarketStatus as WireStatus } from '../proto/gen/markets_pb.ts';
import type { SubAccount } from './margin.ts';
import { MARKET_STATUSES, type Market } from './market.ts';
import { decodeOrder, encodeOrder, type Order } from './order.ts';
import { fromLatin1, hexToLatin1, writeFields } from './wire.ts';

export const ROWS = {
  summary: 'exchange',
  subAccount: (address: Hex): string => `subaccount/${address}`,
  /** The address of the nth SubAccount created. */
  registry: (place: number): string => `subaccounts/${place}`,
  /** The addresses of a market's open positions, ascending. */
  positions: (marketId: number): string => `positions/${marketId}`,
  fill: (orderId: Hex): string => `fill/${orderId}`,
  /** The ids of the filled orders whose last layer this is. */
  expiring: (layer: number): string => `fills/${layer}`,
  /** Protocol 2 has this in place of the two above. */
  packedFills: (layer: number): string => `filled/${layer}`,
  /** A SubAccount's stored orders, and the addresses of a market's SubAccounts that have any, ascending. */
  stored: (address: Hex): string => `stored/${address}`,
  storers: (marketId: number): string => `storers/${marketId}`,
} as const;

/** The addresses whose rows of one kind have changed. */
export function namedIn(changes: readonly StateChange[], row: (address: Hex) => string): Hex[] {
  const prefix = row('');
  return changes.filter(({ key }) => key.startsWith(prefix)).map(({ key }) => key.slice(prefix.length));
}

export interface Summary {
  /** Ascending by id. */
  markets: readonly Market[];
  /** The coins behind all collateral and insurance. */
  balance: bigint;
  /** These two are of the last block. Funding periods are counted from its time. */
  layer: number;
  timeMs: number;
  subAccounts: number;
  /** Protocol 2 has begun. */
  isUpgraded: boolean;
}

/** A long-lived or stop order in the state. */
export interface Stored {
  order: Order;
  filled: bigint;
  /** It is 0 until a stop order is triggered. */
  triggeredLayer: number;
}

/** A chain that never had a market has no row. */
export function getSummary(state: StateReader): Summary {
  const bytes = state.get(ROWS.summary);
  if (!bytes) return { markets: [], balance: 0n, layer: 0, timeMs: 0, subAccounts: 0, isUpgraded: false };
  const wire = decode(SummarySchema, bytes);
  const markets = wire.markets.map(({ params: stored, price, votes, samples, ...sums }): Market => {
    invariant(stored, 'a stored market has params');
    const { $typeName, ...params } = stored;
    return {
      params,
      price,
      votes,
      samples,
      fundingIndex: BigInt(sums.fundingIndex),
      insurance: BigInt(sums.insurance),
      deficits: BigInt(sums.deficits),
      status: MARKET_STATUSES[sums.status] ?? 'paused',
      openInterest: BigInt(sums.openInterest),
      openInterestBase: sums.openInterestBase,
      guardedLayers: sums.guardedLayers,
      storedOrders: sums.storedOrders,
      openPositions: sums.openPositions,
    };
  });
  return {
    markets,
    balance: wire.balance,
    layer: Number(wire.layer),
    timeMs: Number(wire.timeMs),
    subAccounts: wire.subaccounts,
    isUpgraded: wire.upgraded,
  };
}

export const encodeSummary = ({
  markets,
  balance,
  layer,
  timeMs,
  subAccounts,
  isUpgraded,
}: Summary): Uint8Array =>
  encode(SummarySchema, {
    balance,
    layer: BigInt(layer),
    timeMs: BigInt(timeMs),
    subaccounts: subAccounts,
    upgraded: isUpgraded,
    markets: markets.map((market) => ({
      ...market,
      fundingIndex: String(market.fundingIndex),
      insurance: String(market.insurance),
      deficits: String(market.deficits),
      status: MARKET_STATUSES.indexOf(market.status) as WireStatus,
      openInterest: isUpgraded ? String(market.openInterest) : '',
      votes: [...market.votes],
      samples: [...market.samples],
    })),
  });

/** The row is a SubAccount of exchange.proto. A layer reads and writes thousands, so it is done by hand. */
export function getSubAccount(state: StateReader, address: Hex): SubAccount | undefined {
  const bytes = state.get(ROWS.subAccount(address));
  if (!bytes) return undefined;
  const fields = new Reader('SubAccount', asBuffer(bytes));
  const account: SubAccount = {
    address,
    owner: fields.hex(1),
    publicKey: fields.hex(2),
    marketId: fields.uint32(3),
    quote: BigInt(fields.string(4)),
    size: BigInt(fields.string(5)),
    isRevoked: fields.uint32(6) > 0,
    recent: undefined,
  };
  const [lots, layer, earlierLots] = [fields.string(7), fields.uint32(8), fields.string(9)];
  if (layer > 0) account.recent = { earlierLots: BigInt(earlierLots), lots: BigInt(lots), layer };
  return account;
}

export const encodeSubAccount = (account: SubAccount): Uint8Array =>
  fromLatin1(
    writeFields(
      hexToLatin1(account.owner),
      hexToLatin1(account.publicKey),
      account.marketId,
      String(account.quote),
      String(account.size),
      account.isRevoked ? 1 : 0,
      String(account.recent?.lots ?? ''),
      account.recent?.layer ?? 0,
      String(account.recent?.earlierLots ?? ''),
    ),
  );

export const getStored = (state: StateReader, address: Hex): Stored[] =>
  decode(StoredOrdersSchema, state.get(ROWS.stored(address)) ?? EMPTY).orders.map(
    // The row has the id, which would otherwise take the chain id to find.
    ({ id, order, filled, triggeredLayer }) => ({
      order: { ...decodeOrder('', order), id: toHex(id) },
      filled,
      triggeredLayer,
    }),
  );

export const encodeStored = (stored: readonly Stored[]): Uint8Array | undefined =>
  stored.length > 0
    ? encode(StoredOrdersSchema, {
        orders: stored.map(({ order, ...rest }) => ({
          ...rest,
          id: fromHex(order.id),
          order: encodeOrder(order),
        })),
      })
    : undefined;

export const getStorers = (state: StateReader, marketId: number): Hex[] =>
  hexList(state.get(ROWS.storers(marketId)) ?? EMPTY, 20, 'the index of stored orders');

export const getPositions = (state: StateReader, marketId: number): Hex[] =>
  hexList(state.get(ROWS.positions(marketId)) ?? EMPTY, 20, 'the index of positions');

/** An empty index has no row. */
export const encodeIndex = (items: readonly Hex[]): Uint8Array | undefined =>
  items.length > 0 ? fromHex(items.join('')) : undefined;
