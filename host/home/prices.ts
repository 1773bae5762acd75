// The price sources of config.toml.
import { resolve } from 'node:path';
import { z } from 'zod';
import { attempt, Malformed } from '../../src/errors.ts';
import type { Clock, PriceFeed } from '../../src/ports.ts';
import { fileSource } from '../feeds/file.ts';
import { httpSource } from '../feeds/http.ts';
import { MAX_STEP_PPM, parseStart, syntheticSource } from '../feeds/synthetic.ts';
import { table, text } from './schema.ts';

/** Of each kind. */
const MAX_SOURCES = 64;

/** `fetch` refuses a URL with a password, in words that would put it in the log. */
function isPlainUrl(url: string): boolean {
  if (!URL.canParse(url)) return false;
  const { protocol, username, password } = new URL(url);
  return /^https?:$/.test(protocol) && username + password === '';
}

const Http = table({
  ticker: text,
  url: text.refine(isPlainUrl, 'must be an http or https URL, without a user name or password'),
  pointer: text.refine((pointer) => /^(\/|$)/.test(pointer), 'must be a JSON pointer such as "/data/price"'),
});

const Synthetic = table({
  ticker: text,
  seed: text,
  start: text.refine(
    (start) => !(attempt(() => parseStart(start)) instanceof Malformed),
    'must be a decimal such as "50000", from 0.000000001 to 18000000000',
  ),
  stepPpm: z.int().min(0).max(MAX_STEP_PPM),
  offsetPpm: z.int().min(-999_999).max(1_000_000).default(0),
});

export const PricesTable = table({
  minSources: z.int().min(1),
  http: z.array(Http).max(MAX_SOURCES),
  file: z.array(table({ ticker: text, path: text })).max(MAX_SOURCES),
  synthetic: z.array(Synthetic).max(MAX_SOURCES),
});

export type PricesConfig = z.output<typeof PricesTable>;

export const DEFAULT_PRICES: PricesConfig = { minSources: 1, http: [], file: [], synthetic: [] };

export const PRICES_COMMENTS = {
  'prices.min_sources':
    'How many sources of a market must have answered in the last 30s. Their median counts.',
  'prices.http': 'Each is a [[prices.http]] table of ticker, url, and pointer, such as "/data/price".',
  'prices.file':
    'Each is a [[prices.file]] table of ticker and path, to JSON such as {"BTC-USD": "50000.25"}.',
  'prices.synthetic': 'For tests. Each is a [[prices.synthetic]] table of ticker, seed, start and step_ppm.',
};

/** A file's path may be relative to the home. */
export const feedOf = (config: PricesConfig, home: string, clock: Clock): PriceFeed => ({
  minSources: config.minSources,
  sources: [
    ...config.http.map(httpSource),
    ...config.file.map(({ ticker, path }) => fileSource(ticker, resolve(home, path))),
    ...config.synthetic.map((settings) => syntheticSource(settings, clock)),
  ],
});
