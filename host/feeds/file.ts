import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { wellFormed } from '../../src/errors.ts';
import type { PriceSource } from '../../src/ports.ts';
import { decimalAt, readDocument } from './json.ts';

/** The file is a JSON object of prices by ticker. Caught half written it is not JSON, so it gives no price. */
export const fileSource = (ticker: string, path: string): PriceSource => ({
  ticker,
  name: path,
  async read(signal) {
    // Opening a pipe would hold one of Node's few I/O threads until something writes to it.
    wellFormed((await stat(path)).isFile(), 'it is not a regular file');
    return decimalAt(await readDocument(createReadStream(path, { signal })), [ticker], `the key "${ticker}"`);
  },
});
