// This is the dashboard's view of the markets.
import type { Panel, View } from '../api.ts';
import type { Exchange } from './actors/exchange.ts';
import type { Level } from './rules/book.ts';
import { formatDecimal, MONEY_DECIMALS, priceScale, sizeScale } from './rules/decimal.ts';
import { tickOf } from './rules/funding.ts';
import type { Market } from './rules/market.ts';

const MAX_BOOK_LEVELS = 8;
const MAX_SAMPLES = 120;

function panelOf(exchange: Exchange, market: Market): Panel {
  const { params } = market;
  const money = (price: bigint): string => formatDecimal(price, priceScale(params));
  const rows = (side: readonly Level[]): [string, string][] =>
    side
      .slice(0, MAX_BOOK_LEVELS)
      .map(({ price, size }) => [money(price), formatDecimal(size, sizeScale(params))]);
  const [index, { bids, asks }] = [exchange.indexPrice(params.id), exchange.book(params.id)];
  return {
    title: params.ticker,
    aside: `market ${params.id}`,
    figures: {
      'Oracle price': money(market.price),
      "This node's index": index === undefined ? 'none' : money(index),
      'Rate so far, for 8 h': `${Number(tickOf(market, exchange.genesis).ratePpm) / 10_000}%`,
      // The funding index counts millionths.
      'Funding paid by a long unit': formatDecimal(market.fundingIndex, priceScale(params) + 6),
      Insurance: formatDecimal(market.insurance, MONEY_DECIMALS),
    },
    trends: {
      'Oracle price, by layer': Number(money(market.price)),
      'Premium samples since the last funding, in ppm': market.samples.slice(-MAX_SAMPLES),
    },
    tables: [
      { heads: ['Bid', 'Size'], tone: 'good', rows: rows(bids) },
      { heads: ['Ask', 'Size'], tone: 'bad', rows: rows(asks) },
    ],
  };
}

export const viewOf = (exchange: Exchange): View => ({
  title: 'Markets',
  empty: 'This chain has no markets.',
  panels: exchange.committed.markets.map((market) => panelOf(exchange, market)),
});
