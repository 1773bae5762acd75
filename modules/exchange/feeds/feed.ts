// A node's index prices come from its feed.
/** A price source answered, but with a refusal, so it is asked less often. */
export class SourceRefused extends Error {
  /** How long it asked to be left alone, or 0. */
  readonly retryAfterMs: number;

  constructor(reason: string, retryAfterMs: number) {
    super(reason);
    this.retryAfterMs = retryAfterMs;
  }
}

/** One outside opinion of a market's price. */
export interface PriceSource {
  readonly ticker: string;
  /** For logs, so it holds no secret. */
  readonly name: string;
  /** The rest between two reads, if it is not the usual one. */
  readonly intervalMs?: number | undefined;
  /** The price of one unit of the asset, as decimal text. Rejects with the reason that there is none. */
  read(signal: AbortSignal): Promise<string>;
}

export interface PriceFeed {
  readonly sources: readonly PriceSource[];
  /** A market with fewer fresh sources has no index price. At least 1. */
  readonly minSources: number;
}
