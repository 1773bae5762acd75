import { messageOf } from '../../src/errors.ts';
import type { PriceSource } from '../../src/ports.ts';
import { codeOf } from '../errors.ts';
import { decimalAt, readDocument } from './json.ts';

export interface HttpSource {
  ticker: string;
  url: string;
  /** A JSON pointer (RFC 6901) to the price. */
  pointer: string;
}

export function httpSource({ ticker, url, pointer }: HttpSource): PriceSource {
  const path = pointer
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
  return {
    ticker,
    // The path and the query often hold an API key.
    name: new URL(url).origin,
    async read(signal) {
      // A redirect would lead to an address that the operator did not configure.
      const options = { signal, redirect: 'manual', headers: { accept: 'application/json' } } as const;
      const response = await fetch(url, options).catch(({ cause }: Error) => {
        throw new Error(`it cannot be reached (${(cause && codeOf(cause)) || messageOf(cause)})`);
      });
      if (response.status !== 200) {
        await response.body?.cancel();
        throw new Error(`it answered HTTP ${response.status}`);
      }
      return decimalAt(await readDocument(response.body ?? []), path, `the pointer "${pointer}"`);
    },
  };
}
