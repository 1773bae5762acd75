import { codeOf, messageOf } from '../../api.ts';
import { type PriceSource, SourceRefused } from './feed.ts';
import { decimalAt, readDocument } from './json.ts';
import type { Load } from './shared.ts';

export interface HttpSource {
  ticker: string;
  url: string;
  /** A JSON pointer (RFC 6901) to the price. */
  pointer: string;
  headers?: Record<string, string> | undefined;
  intervalMs?: number | undefined;
}

/** `Retry-After` is seconds or a date. A date is by the server's clock, if it shows it. */
function retryAfterMs(headers: Headers): number {
  const text = headers.get('retry-after') ?? '';
  if (/^\d+(\.\d+)?$/.test(text)) return Math.ceil(1000 * Number(text));
  return Date.parse(text) - (Date.parse(headers.get('date') ?? '') || Date.now()) || 0;
}

export const loadUrl =
  ({ url, headers: own }: HttpSource): Load =>
  async (signal) => {
    const headers = new Headers(own);
    if (!headers.has('accept')) headers.set('accept', 'application/json');
    // A redirect would lead to an address that the operator did not configure.
    const response = await fetch(url, { signal, redirect: 'manual', headers }).catch(({ cause }: Error) => {
      throw new Error(`it cannot be reached (${(cause && codeOf(cause)) || messageOf(cause)})`);
    });
    if (response.status === 200) return readDocument(response.body ?? []);
    // A body that broke off must not hide the status.
    await response.body?.cancel().catch(() => {});
    throw new SourceRefused(`it answered HTTP ${response.status}`, retryAfterMs(response.headers));
  };

export function httpSource(settings: HttpSource, load = loadUrl(settings)): PriceSource {
  const { ticker, url, pointer, intervalMs } = settings;
  const path = pointer
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
  return {
    ticker,
    // The path and the query often hold an API key.
    name: new URL(url).origin,
    intervalMs,
    read: async (signal) => decimalAt(await load(signal), path, `the pointer "${pointer}"`),
  };
}
