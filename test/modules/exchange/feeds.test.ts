import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { fileSource } from '../../../modules/exchange/feeds/file.ts';
import { httpSource } from '../../../modules/exchange/feeds/http.ts';
import { decimalAt, readDocument } from '../../../modules/exchange/feeds/json.ts';
import { MAX_STEP_PPM, syntheticSource } from '../../../modules/exchange/feeds/synthetic.ts';
import { Malformed } from '../../../src/errors.ts';
import { damaged } from '../../support/damage.ts';
import { ExchangeNetwork } from './network.ts';

const read = (source) => source.read(new AbortController().signal);

async function serve(respond) {
  const server = createServer(respond).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const close = () => server.close().closeAllConnections();
  onTestFinished(close);
  return { url: `http://127.0.0.1:${server.address().port}/price?key=secret`, server, close };
}

describe('http', () => {
  test('follows its pointer, and keeps every digit of a number', async () => {
    const { url } = await serve((_, reply) =>
      reply.end('{"n":"\\"1","a/b":[0,{"~":12345678901234567890.123}]}'),
    );
    expect(await read(httpSource({ ticker: 'X', url, pointer: '/a~1b/1/~0' }))).toBe(
      '12345678901234567890.123',
    );
    await expect(read(httpSource({ ticker: 'X', url, pointer: '/a~1b' }))).rejects.toThrow(
      'neither a number',
    );
    await expect(read(httpSource({ ticker: 'X', url, pointer: '/a~1b/length' }))).rejects.toThrow(Malformed);
  });

  function flood(_, reply) {
    const more = () => reply.write(' '.repeat(1 << 16), (error) => error || more());
    more();
  }

  test.each([
    ['slow', () => {}, 'it did not answer within 2s'],
    ['stalling', (_, reply) => reply.write('{"price":'), 'it did not answer within 2s'],
    ['down', undefined, 'it cannot be reached (ECONNREFUSED)'],
    ['oversized', flood, 'it is larger than 1 MiB'],
    ['malformed', (_, reply) => reply.end('<html>'), 'it is not valid JSON'],
    ['without a decimal', (_, reply) => reply.end('{"price":"12,000"}'), '"12,000" is not a decimal'],
    ['redirecting', (_, reply) => reply.writeHead(302, { location: '/' }).end(), 'it answered HTTP 302'],
  ])(
    'a server that is %s freezes its market, the log says why, and transfers flow',
    async (_, respond, reason) => {
      const { url, server, close } = await serve(respond);
      if (!respond) close();
      const isSlow = reason.includes('2s');
      const net = new ExchangeNetwork({}, { weights: [1n] });
      const source = httpSource({ ticker: 'M0-USD', url, pointer: '/price' });
      const reads = [];
      const watched = (signal) => reads[reads.push(source.read(signal)) - 1];
      net.nodes[0].settings.exchange.feed.sources[0] = { ...source, read: watched };
      net.quote(1, 12_000);
      const asked = isSlow && once(server, 'request');
      await net.start();
      await net.clock.advance(1000, () => reads.length > 0);
      // Virtual time waits for the real exchange, as far as the server lets it go.
      await (asked || Promise.allSettled(reads));
      const hungUp = isSlow && once((await asked)[1], 'close');
      await net.runTo(1);
      const { id } = await net.submit(net.transfer(0, 0));
      await net.runLayers(3);
      await hungUp;
      expect(net.node().chain.tx(id).result.code).toBe(0);
      expect(net.prices()).toEqual([10_000n, 12_000n]);
      const failure = net.logs.find(({ message }) => message === 'a price source fails');
      expect(failure).toMatchObject({
        level: 'warn',
        market: 'M0-USD',
        reason: expect.stringContaining(reason),
      });
      expect(JSON.stringify(net.logs)).not.toContain('secret');
      net.nodes[0].crash();
    },
  );
});

describe('file', () => {
  const dir = mkdtempSync(join(tmpdir(), 'leveret-feed-'));
  afterAll(() => rmSync(dir, { recursive: true }));
  const path = join(dir, 'prices.json');
  const text = '{\n  "ETH-USD": 3000,\n  "BTC-USD": "50000.25"\n}\n';
  const readOf = (content) => {
    writeFileSync(path, content);
    return read(fileSource('BTC-USD', path));
  };

  test.each([
    ['plain', text],
    ['a byte-order mark', `\ufeff${text}`],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['a padded value', text.replace('"50000.25"', '" 50000.25\u00a0"')],
  ])('reads %s', async (_, content) => expect(await readOf(content)).toBe('50000.25'));

  test('caught half written, it gives no price rather than a short one', async () => {
    for (let length = 0; length < text.trimEnd().length; length++)
      await expect(readOf(text.slice(0, length).replace('"5', '5'))).rejects.toThrow(Malformed);
  });

  test('names what is missing', async () => {
    await expect(readOf('{"btc":"1"}')).rejects.toThrow('it has nothing at the key "BTC-USD"');
    await expect(read(fileSource('BTC-USD', dir))).rejects.toThrow('not a regular file');
    await expect(read(fileSource('BTC-USD', join(dir, 'none')))).rejects.toThrow('no such file');
  });

  test('a damaged one gives what JSON says, or is refused', () =>
    fc.assert(
      fc.asyncProperty(damaged([Buffer.from(text)]), async (bytes) => {
        const value = await readDocument([bytes])
          .then((document) => decimalAt(document, ['ETH-USD'], ''))
          .catch((error) => expect(error).toBeInstanceOf(Malformed));
        if (typeof value === 'string')
          expect(Number(value)).toBe(Number(/"ETH-USD"\s*:([^,}]*)/.exec(Buffer.from(bytes))[1]));
      }),
      { seed: 5, numRuns: 300 },
    ));
});

test('a synthetic price depends only on its settings and the second, and stays above 0', async () => {
  const at = async (ms, settings = {}) => {
    const all = { ticker: 'X', seed: 's', start: '100', stepPpm: MAX_STEP_PPM, offsetPpm: 0, ...settings };
    return Number(await read(syntheticSource(all, { now: () => ms })));
  };
  expect(await at(7999)).toBe(await at(7000));
  expect(new Set([await at(7000), await at(8000), await at(7000, { seed: 't' })]).size).toBe(3);
  expect(await at(7000, { offsetPpm: -500_000 })).toBeCloseTo((await at(7000)) / 2, 6);
  const walk = await Promise.all(Array.from({ length: 2000 }, (_, second) => at(1000 * second)));
  expect(Math.min(...walk)).toBeGreaterThan(0);
  // Each of six zigzags moves by at most 2, 1, 1/2, ... steps in a second.
  expect(Math.max(...walk.slice(1).map((price, i) => Math.abs(price - walk[i])))).toBeLessThan(4 * 1.5);
});
