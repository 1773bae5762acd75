// The latest trades of each market, for the dashboard. Blocks are read only while somebody looks.
import { groupBy, type ModuleNode } from '../../api.ts';
import { max, min, sum } from '../rules/math.ts';
import { type Trade, tradesOf } from './trades.ts';

export const CANDLE_LAYERS = 5;
const CANDLES = 48;
const MAX_LATEST_TRADES = 8;
/** A look reads no more blocks than this, newest first, so a page that has just opened fills in over a few looks. */
const MAX_READS = 40;

export type Candle = Record<'open' | 'high' | 'low' | 'close' | 'volume', bigint>;

const merged = (candles: readonly Candle[]): Candle => ({
  open: candles[0]?.open ?? 0n,
  high: candles.map(({ high }) => high).reduce((a, b) => max(a, b)),
  low: candles.map(({ low }) => low).reduce((a, b) => min(a, b)),
  close: candles.at(-1)?.close ?? 0n,
  volume: sum(candles.map(({ volume }) => volume)),
});

function candleOf(trade: Trade): Candle {
  const price = BigInt(trade.price);
  return { open: price, high: price, low: price, close: price, volume: BigInt(trade.size) };
}

export class Tape {
  readonly #node: Pick<ModuleNode, 'head' | 'block'>;
  /** By layer, then market. */
  readonly #layers = new Map<number, Map<number, { candle: Candle; latest: Trade[] }>>();

  constructor(node: Pick<ModuleNode, 'head' | 'block'>) {
    this.#node = node;
  }

  /** The first layer of the first candle. */
  get #start(): number {
    return CANDLE_LAYERS * Math.max(0, Math.ceil(this.#node.head().layer / CANDLE_LAYERS) - CANDLES) + 1;
  }

  update(): void {
    const start = this.#start;
    for (const layer of this.#layers.keys()) if (layer < start) this.#layers.delete(layer);
    for (let [layer, reads] = [this.#node.head().layer, 0]; layer >= start && reads < MAX_READS; layer--) {
      const block = !this.#layers.has(layer) && this.#node.block(layer);
      if (!block) continue;
      reads++;
      const markets = [...groupBy(tradesOf(block), ({ market_id }) => market_id)].map(
        ([id, trades]) =>
          [id, { candle: merged(trades.map(candleOf)), latest: trades.slice(-MAX_LATEST_TRADES) }] as const,
      );
      this.#layers.set(layer, new Map(markets));
    }
  }

  /** Oldest first, each with its first layer. A span without trades has no candle. */
  candles(marketId: number): [layer: number, candle: Candle | undefined][] {
    return Array.from({ length: CANDLES }, (_, i) => {
      const first = this.#start + i * CANDLE_LAYERS;
      const parts = Array.from(
        { length: CANDLE_LAYERS },
        (_, n) => this.#layers.get(first + n)?.get(marketId)?.candle ?? [],
      ).flat();
      return [first, parts.length > 0 ? merged(parts) : undefined];
    });
  }

  /** Newest first. */
  latest(marketId: number): Trade[] {
    const trades: Trade[] = [];
    for (
      let layer = this.#node.head().layer;
      layer >= this.#start && trades.length < MAX_LATEST_TRADES;
      layer--
    )
      trades.push(...(this.#layers.get(layer)?.get(marketId)?.latest.toReversed() ?? []));
    return trades.slice(0, MAX_LATEST_TRADES);
  }
}
