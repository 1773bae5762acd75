import { isFar } from './guard.ts';
import type { PriceUpdate } from './injected.ts';
import type { Market } from './market.ts';
import { indexOf, isFresh, priceToOffer, type Quote, smooth } from './prices.ts';

const SMOOTHED_KEPT = 5;

/** What this node's feed says of each market. It lives in memory only. */
export class IndexPrices {
  readonly #minSources: number;
  /** By source. */
  readonly #quotes = new Map<number, Quote & { marketId: number }>();
  /** By market, newest first. */
  readonly #smoothed = new Map<number, bigint[]>();
  #snapshot = new Map<number, bigint | undefined>();

  constructor(minSources: number) {
    this.#minSources = minSources;
  }

  record(source: number, marketId: number, quote: Quote): void {
    this.#quotes.set(source, { ...quote, marketId });
  }

  live(marketId: number, nowMs: number): bigint | undefined {
    return indexOf(this.freshQuotes(marketId, nowMs), nowMs, this.#minSources);
  }

  freshQuotes(marketId: number, nowMs: number): Quote[] {
    return [...this.#quotes.values()].filter((quote) => quote.marketId === marketId && isFresh(quote, nowMs));
  }

  /** As the layer began. Preparing and checking share it, so a node accepts its own prices. */
  fixed(marketId: number): bigint | undefined {
    return this.#snapshot.get(marketId);
  }

  /** Gives the markets that lost their index, or start without one, and those that have it back. */
  takeSnapshot(markets: readonly Market[], nowMs: number): Market[] {
    const before = this.#snapshot;
    this.#snapshot = new Map(markets.map(({ params: { id } }) => [id, this.live(id, nowMs)]));
    return markets.filter(({ params: { id } }) => {
      const lacked = before.has(id) && before.get(id) === undefined;
      return lacked !== (this.fixed(id) === undefined);
    });
  }

  smooth(): void {
    for (const [id, index] of this.#snapshot) {
      if (index === undefined) continue;
      const history = this.#smoothed.get(id) ?? [];
      this.#smoothed.set(id, [smooth(history[0], index), ...history].slice(0, SMOOTHED_KEPT));
    }
  }

  /** With `isPrompt`, a move of half the gap that guards a market is offered at once and whole. */
  offers(markets: readonly Market[], isPrompt = false): PriceUpdate[] {
    return markets.flatMap((market) => {
      const marketId = market.params.id;
      const index = this.fixed(marketId);
      const isLarge = isPrompt && index && isFar(market, 2n * index - market.price);
      const price = index && priceToOffer(market, index, isLarge ? [] : (this.#smoothed.get(marketId) ?? []));
      return price ? [{ marketId, price }] : [];
    });
  }
}
