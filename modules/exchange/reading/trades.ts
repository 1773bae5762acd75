// Trades and fills, in the form that RPC gives them.
import type { CommittedBlock } from '../../api.ts';
import type { Side } from '../rules/order.ts';

export type TradeKind = 'match' | 'liquidation' | 'deleverage';

/** The taker of a liquidation or a deleveraging is the SubAccount that was closed. */
export interface Trade {
  /** The height, and the trade's place in its block. */
  id: string;
  height: string;
  time: string;
  market_id: number;
  kind: TradeKind;
  /** The taker's. */
  side: Side;
  price: string;
  size: string;
  maker: string;
  maker_order: string | null;
  taker: string;
  taker_order: string | null;
}

/** One SubAccount's side of a trade. */
export interface Fill extends Omit<Trade, 'maker' | 'maker_order' | 'taker' | 'taker_order'> {
  role: 'maker' | 'taker';
  order_id: string | null;
}

export const stampOf = ({ layer, timeMs }: CommittedBlock): Pick<Trade, 'height' | 'time'> => ({
  height: String(layer),
  time: new Date(timeMs).toISOString(),
});

const opposite = (side: string | undefined): Side => (side === 'buy' ? 'sell' : 'buy');

/** By the type of the event. */
const KINDS = { match: 'match', liquidation: 'liquidation', closing: 'deleverage' } as const;

export function tradesOf(block: CommittedBlock): Trade[] {
  const stamp = stampOf(block);
  return block.events
    .filter(({ type }) => Object.hasOwn(KINDS, type))
    .map(({ type, attributes }, index) => {
      const { market_id, maker_side, price = '', size = '', maker = '', taker, subaccount = '' } = attributes;
      return {
        id: `${block.layer}-${index}`,
        ...stamp,
        market_id: Number(market_id),
        kind: KINDS[type as keyof typeof KINDS],
        side: opposite(maker_side),
        price,
        size,
        maker,
        maker_order: attributes.maker_order?.toUpperCase() ?? null,
        taker: taker ?? subaccount,
        taker_order: attributes.taker_order?.toUpperCase() ?? null,
      };
    });
}

/** `address` is one of the trade's two. */
export function fillOf({ maker, maker_order, taker, taker_order, ...trade }: Trade, address: string): Fill {
  return address === taker
    ? { ...trade, role: 'taker', order_id: taker_order }
    : { ...trade, side: opposite(trade.side), role: 'maker', order_id: maker_order };
}
