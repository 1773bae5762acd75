import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { findInAnyCase } from '../../src/any-case.ts';
import { wellFormed } from '../../src/errors.ts';
import type { PriceSource } from '../../src/ports.ts';
import { checkKeysDiffer } from '../home/json.ts';
import { decimalAt, readDocument } from './json.ts';

/** The file is a JSON object of prices by ticker. Caught half written it is not JSON, so it gives no price. */
export const fileSource = (ticker: string, path: string): PriceSource => ({
  ticker,
  name: path,
  async read(signal) {
    // Opening a pipe would hold one of Node's few I/O threads until something writes to it.
    wellFormed((await stat(path)).isFile(), 'it is not a regular file');
    const prices = await readDocument(createReadStream(path, { signal }), checkKeysDiffer);
    const key = findInAnyCase(Object.keys(prices ?? {}), ticker) ?? ticker;
    return decimalAt(prices, [key], `the key "${key}"`);
  },
});
