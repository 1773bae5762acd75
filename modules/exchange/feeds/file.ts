import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { checkKeysDiffer, findInAnyCase, formatDuration, wellFormed } from '../../api.ts';
import type { PriceSource } from './feed.ts';
import { decimalAt, readDocument } from './json.ts';
import type { Load } from './shared.ts';

export const loadFile =
  (path: string, maxAgeMs = Infinity): Load =>
  async (signal) => {
    const stats = await stat(path);
    // Opening a pipe would hold one of Node's few I/O threads until something writes to it.
    wellFormed(stats.isFile(), 'it is not a regular file');
    // A time far ahead would keep an abandoned file fresh.
    if (Math.abs(Date.now() - stats.mtimeMs) > maxAgeMs)
      throw new Error(`it was not written in the last ${formatDuration(maxAgeMs)}`);
    return readDocument(createReadStream(path, { signal }), checkKeysDiffer);
  };

/** The file is a JSON object of prices by ticker. Caught half written it is not JSON, so it gives no price. */
export const fileSource = (ticker: string, path: string, load = loadFile(path)): PriceSource => ({
  ticker,
  name: path,
  async read(signal) {
    const prices = await load(signal);
    const key = findInAnyCase(Object.keys(prices ?? {}), ticker) ?? ticker;
    return decimalAt(prices, [key], `the key "${key}"`);
  },
});
