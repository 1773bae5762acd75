// An order as a trader writes it, and its terms in the chain's units.
import { checkOptions, type Hex, plainWord, wellFormed } from '../../api.ts';
import { parseExact, priceScale, sizeScale } from '../rules/decimal.ts';
import type { MarketParams } from '../rules/market.ts';
import {
  isImmediate,
  MAX_ORDER_LAYERS,
  type OrderTerms,
  type Side,
  TIMES_IN_FORCE,
  type TimeInForce,
} from '../rules/order.ts';
import { MAX_STORED_DAYS } from '../rules/stored.ts';

const DAY_SECONDS = 86_400;
const STOP_SECONDS = 30 * DAY_SECONDS;

export interface OrderRequest {
  side: Side;
  /** Decimals, such as '0.01' and '50000'. Neither is ever rounded. */
  size: string;
  price: string;
  /** By default 'gtl', which rests in the book. */
  tif?: TimeInForce;
  /** In how many layers it may fill or be stored, from the open one on: 1 to 20, which is the default. */
  layers?: number;
  /** It fills only as far as it shrinks the position. */
  reduceOnly?: boolean;
  /** The id of an order that this one cancels as it arrives. */
  replaces?: string;
  /** It makes the order long-lived: the chain stores it for this long, up to 90 days, for a fee. */
  seconds?: number;
  /** It makes a stop order, which waits for the oracle price to reach this decimal, by default for 30 days. */
  triggerPrice?: string;
}

export interface Head {
  chainId: string;
  height: number;
  timeMs: number;
}

export function parseOrderId(text: string): Hex {
  wellFormed(/^[0-9a-f]{64}$/i.test(text), 'an order id is 64 hex digits');
  return text.toLowerCase();
}

const isWithin = (value: number, most: number): boolean =>
  Number.isInteger(value) && value >= 1 && value <= most;

/** Checks the request before any node is asked. The function given counts its life from a head. */
export function parseRequest(
  request: OrderRequest,
  params: MarketParams,
): (head: Head) => Omit<OrderTerms, 'subAccount' | 'clientId'> {
  checkOptions(request, [
    'side',
    'size',
    'price',
    'tif',
    'layers',
    'reduceOnly',
    'replaces',
    'seconds',
    'triggerPrice',
  ]);
  const { layers = MAX_ORDER_LAYERS, reduceOnly = false, replaces, triggerPrice } = request;
  const { seconds = triggerPrice === undefined ? undefined : STOP_SECONDS } = request;
  const side = plainWord(String(request.side));
  const tif = TIMES_IN_FORCE.find((word) => word === plainWord(String(request.tif ?? 'gtl')));
  wellFormed(side === 'buy' || side === 'sell', 'side must be "buy" or "sell"');
  wellFormed(tif, `tif must be one of ${TIMES_IN_FORCE.join(', ')}`);
  wellFormed(isWithin(layers, MAX_ORDER_LAYERS), `layers must be from 1 to ${MAX_ORDER_LAYERS}`);
  wellFormed(typeof reduceOnly === 'boolean', 'reduceOnly must be true or false');
  wellFormed(
    seconds === undefined || isWithin(seconds, MAX_STORED_DAYS * DAY_SECONDS),
    `a stored order lasts a whole number of seconds, from 1 to ${MAX_STORED_DAYS} days`,
  );
  wellFormed(
    !seconds || triggerPrice !== undefined || !isImmediate({ tif }),
    `an ${tif} order never rests, so it can be stored only with a trigger price`,
  );
  const priceOf = (text: string, name: string): bigint => parseExact(String(text), priceScale(params), name);
  const terms = {
    side,
    tif,
    reduceOnly,
    size: parseExact(String(request.size), sizeScale(params), 'size'),
    price: priceOf(request.price, 'price'),
    ...(replaces !== undefined && { replaces: parseOrderId(replaces) }),
    ...(triggerPrice !== undefined && { triggerPrice: priceOf(triggerPrice, 'trigger price') }),
  } as const;
  return ({ height, timeMs }) => ({
    ...terms,
    goodTilLayer: height + layers,
    ...(seconds && { expiresAt: Math.floor(timeMs / 1000) + seconds }),
  });
}
