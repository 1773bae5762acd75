// This is the dashboard's view of the markets.
import type { Panel, View } from '../api.ts';
import type { Exchange } from './actors/exchange.ts';
import { openInterest } from './reading/position.ts';
import { CANDLE_LAYERS, type Tape } from './reading/tape.ts';
import type { Level } from './rules/book.ts';
import { formatDecimal, MONEY_DECIMALS, priceScale, sizeScale } from './rules/decimal.ts';
import { tickOf } from './rules/funding.ts';
import type { Market } from './rules/market.ts';
import { abs } from './rules/math.ts';

const MAX_BOOK_LEVELS = 8;
const MAX_DEPTH_LEVELS = 50;
const MAX_SAMPLES = 120;

function chartsOf(
  exchange: Exchange,
  tape: Tape,
  { params, price: oracle }: Market,
): NonNullable<Panel['charts']> {
  const price = (value: bigint): number => Number(formatDecimal(value, priceScale(params)));
  const size = (lots: bigint): number => Number(formatDecimal(lots, sizeScale(params)));
  const depth = (side: readonly Level[]): [number, number][] => {
    let total = 0n;
    // One order at an absurd price would squeeze the rest into a line.
    const near = side.slice(0, MAX_DEPTH_LEVELS).filter((level) => 10n * abs(level.price - oracle) <= oracle);
    return near.map((level) => {
      total += level.size;
      return [price(level.price), size(total)];
    });
  };
  const { bids, asks } = exchange.book(params.id);
  const candles = tape.candles(params.id).map(([layer, candle]) =>
    candle
      ? {
          label: `Layers ${layer} to ${layer + CANDLE_LAYERS - 1}`,
          open: price(candle.open),
          high: price(candle.high),
          low: price(candle.low),
          close: price(candle.close),
          volume: size(candle.volume),
        }
      : null,
  );
  return [
    { kind: 'candles', title: `Trades, ${CANDLE_LAYERS} layers to a candle`, candles },
    {
      kind: 'steps',
      title: 'Depth, within 10% of the oracle price',
      series: [
        { tone: 'good', points: depth(bids), toward: 'left' },
        { tone: 'bad', points: depth(asks), toward: 'right' },
      ],
    },
  ];
}

function panelOf(exchange: Exchange, tape: Tape, market: Market): Panel {
  const { params } = market;
  const money = (price: bigint): string => formatDecimal(price, priceScale(params));
  const units = (lots: bigint): string => formatDecimal(lots, sizeScale(params));
  const rows = (side: readonly Level[]): [string, string][] =>
    side.slice(0, MAX_BOOK_LEVELS).map(({ price, size }) => [money(price), units(size)]);
  const [index, { bids, asks }] = [exchange.indexPrice(params.id), exchange.book(params.id)];
  return {
    title: params.ticker,
    aside: `market ${params.id}, ${market.guardedLayers > 0 ? 'price in doubt' : market.status}`,
    figures: {
      'Oracle price': money(market.price),
      "This node's index": index === undefined ? 'none' : money(index),
      'Rate so far, for 8 h': `${Number(tickOf(market, exchange.genesis).ratePpm) / 10_000}%`,
      // The funding index counts millionths.
      'Funding paid by a long unit': formatDecimal(market.fundingIndex, priceScale(params) + 6),
      'Open interest': units(openInterest(exchange.committed, market)),
      Insurance: formatDecimal(market.insurance, MONEY_DECIMALS),
    },
    charts: chartsOf(exchange, tape, market),
    trends: {
      'Oracle price, by layer': Number(money(market.price)),
      'Premium samples since the last funding, in ppm': market.samples.slice(-MAX_SAMPLES),
    },
    tables: [
      { heads: ['Bid', 'Size'], tone: 'good', rows: rows(bids) },
      { heads: ['Ask', 'Size'], tone: 'bad', rows: rows(asks) },
    ],
    log: {
      title: 'Latest trades',
      heads: ['Layer', 'Taker', 'Price#', 'Size#'],
      rows: tape.latest(params.id).map(({ height, kind, side, price, size }) => ({
        tone: side === 'buy' ? 'good' : 'bad',
        cells: [
          height,
          kind === 'match' ? side : `${side} (${kind})`,
          money(BigInt(price)),
          units(BigInt(size)),
        ],
      })),
    },
  };
}

export function viewOf(exchange: Exchange, tape: Tape): View {
  const { markets } = exchange.committed;
  if (markets.length > 0) tape.update();
  return {
    title: 'Markets',
    empty: 'This chain has no markets.',
    panels: markets.map((market) => panelOf(exchange, tape, market)),
  };
}
