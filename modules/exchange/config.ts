// The exchange's tables of config.toml.

import { resolve } from 'node:path';
import { z } from 'zod';
import { attempt, type Clock, type ConfigTables, duration, groupBy, Malformed, table, text } from '../api.ts';
import type { PriceFeed, PriceSource } from './feeds/feed.ts';
import { fileSource, loadFile } from './feeds/file.ts';
import { httpSource, loadUrl } from './feeds/http.ts';
import { shared } from './feeds/shared.ts';
import { MAX_STEP_PPM, parseStart, syntheticSource } from './feeds/synthetic.ts';
import { POLL_MS } from './machines/price-source.ts';

/** Of each kind. */
const MAX_SOURCES = 64;

/** `fetch` refuses a URL with a password, in words that would put it in the log. */
function isPlainUrl(url: string): boolean {
  if (!URL.canParse(url)) return false;
  const { protocol, username, password } = new URL(url);
  return /^https?:$/.test(protocol) && username + password === '';
}

/** `fetch` would refuse any other, in words that quote the value. */
const HttpHeaders = z
  .record(
    z.string(),
    text.refine((value) => /^[ -~]*$/.test(value), 'must be one line of ASCII'),
  )
  .refine(
    (headers) => Object.keys(headers).every((name) => /^[\w.-]+$/.test(name)),
    'must have names such as X-Api-Key, without a colon or a space',
  );

const Http = table({
  ticker: text,
  url: text.refine(isPlainUrl, 'must be an http or https URL, without a user name or password'),
  pointer: text.refine((pointer) => /^(\/|$)/.test(pointer), 'must be a JSON pointer such as "/data/price"'),
  intervalMs: duration
    .refine((ms) => ms >= 100 && ms <= 25_000, 'must be from 100ms to 25s, since a price counts for 30s')
    .optional(),
  headers: HttpHeaders.optional(),
});

const File = table({
  ticker: text,
  path: text,
  maxAgeMs: duration.refine((ms) => ms > 0, 'must be at least 1ms').optional(),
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

const PricesTable = table({
  minSources: z.int().min(1),
  http: z.array(Http).max(MAX_SOURCES),
  file: z.array(File).max(MAX_SOURCES),
  synthetic: z.array(Synthetic).max(MAX_SOURCES),
});

export type PricesConfig = z.output<typeof PricesTable>;

export const DEFAULT_PRICES: PricesConfig = { minSources: 1, http: [], file: [], synthetic: [] };

const COMMENTS = {
  'mev.enabled': "Measure how far each proposal's fills depart from this node's own, as a metric.",
  'prices.min_sources':
    'How many sources of a market must have answered in the last 30s. Their median counts.',
  'prices.http':
    'Each is a [[prices.http]] table of ticker, url, and pointer, such as "/data/price". It may have an interval and headers.',
  'prices.file':
    'Each is a [[prices.file]] table of ticker and path, to JSON such as {"BTC-USD": "50000.25"}. Give it a max_age.',
  'prices.synthetic': 'For tests. Each is a [[prices.synthetic]] table of ticker, seed, start and step_ppm.',
};

const groupsOf = <T>(items: readonly T[], keyOf: (item: T) => unknown[]): [T, ...T[]][] =>
  [...groupBy(items, (item) => JSON.stringify(keyOf(item))).values()] as [T, ...T[]][];

/** Those that would send the same request share it, at the slowest pace that any of them asks for. */
const httpSources = (all: PricesConfig['http']): PriceSource[] =>
  groupsOf(all, ({ url, headers }) => [new URL(url), ...new Headers(headers)]).flatMap((group) => {
    const intervalMs = Math.max(...group.map((source) => source.intervalMs ?? POLL_MS));
    const load = shared(loadUrl(group[0]), intervalMs);
    return group.map((source) => httpSource({ ...source, intervalMs }, load));
  });

/** A file's path may be relative to the home. */
const fileSources = (all: PricesConfig['file'], home: string): PriceSource[] =>
  groupsOf(all, ({ path, maxAgeMs }) => [resolve(home, path), maxAgeMs]).flatMap((group) => {
    const path = resolve(home, group[0].path);
    const load = shared(loadFile(path, group[0].maxAgeMs), 0);
    return group.map(({ ticker }) => fileSource(ticker, path, load));
  });

export const feedOf = (config: PricesConfig, home: string, clock: Clock): PriceFeed => ({
  minSources: config.minSources,
  sources: [
    ...httpSources(config.http),
    ...fileSources(config.file, home),
    ...config.synthetic.map((settings) => syntheticSource(settings, clock)),
  ],
});

/** These are local choices, so none affects what the chain decides. */
export interface Settings {
  /** A node that only follows the chain needs none. */
  feed?: PriceFeed | undefined;
  recordMev?: boolean;
}

export const config: ConfigTables<{ mev: { enabled: boolean }; prices: PricesConfig }> = {
  schemas: { mev: table({ enabled: z.boolean() }), prices: PricesTable },
  defaults: { mev: { enabled: false }, prices: DEFAULT_PRICES },
  comments: COMMENTS,
  settings: ({ mev, prices }, { home, clock }): Settings => ({
    feed: feedOf(prices, home, clock),
    recordMev: mev.enabled,
  }),
};
