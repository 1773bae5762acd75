// How often a node asks its price sources. `fetch` is a stub, so that minutes pass on the virtual clock.

import { utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { formatConfig } from '../../../host/node/home/config.ts';
import { feedOf } from '../../../modules/exchange/config.ts';
import { scratchDir } from '../../host/fixtures.ts';
import { parseConfig } from '../../support/standard.ts';
import { ExchangeNetwork } from './network.ts';

afterEach(() => vi.restoreAllMocks());

const source = (market, more = '') =>
  `[[prices.http]]\nticker = "M${market}-USD"\nurl = "http://127.0.0.1:1/all"\npointer = "/${market}"\n${more}\n`;
const prices = () => ({ status: 200, headers: new Headers(), body: [Buffer.from('[10000, 10000]')] });
const refusal = (status, headers) => ({ status, headers: new Headers(headers) });

/** Runs a lone validator, and gives the second of each request. */
async function poll(toml, seconds, respond) {
  const net = new ExchangeNetwork({}, { weights: [1n] });
  const [{ clock }, [node], asked, fresh] = [net, net.nodes, [], []];
  const startMs = clock.now();
  vi.spyOn(performance, 'now').mockImplementation(() => clock.now());
  const fetch = vi.spyOn(globalThis, 'fetch').mockImplementation(async () => {
    asked.push(Math.round((clock.now() - startMs) / 1000));
    return respond(asked.length);
  });
  const gauge = (name, value, { market } = {}) => {
    if (name === 'price_fresh_sources' && market === 'M0-USD' && value !== fresh.at(-1)) fresh.push(value);
  };
  node.alter = (ports) => ({ ...ports, telemetry: { ...ports.telemetry, gauge } });
  node.settings.exchange.feed = feedOf(parseConfig(toml).prices, '.', clock);
  await net.start();
  await clock.advance(1000 * seconds);
  node.crash();
  return { asked, fresh, logs: net.logs, headers: fetch.mock.calls[0][1].headers };
}

test.each([
  ['seconds', { 'retry-after': '60' }],
  ['a date', { 'retry-after': 'Tue, 01 Jan 2030 00:01:00 GMT', date: 'Tue, 01 Jan 2030 00:00:00 GMT' }],
])('Retry-After in %s is obeyed, and the metric shows the gap', async (_, headers) => {
  const respond = (request) => (request === 2 ? refusal(429, headers) : prices());
  const { asked, fresh } = await poll(source(0) + source(1), 63.5, respond);
  expect(asked).toEqual([0, 1, 61, 62, 63]);
  expect(fresh.slice(-3)).toEqual([1, 0, 1]);
});

test('refusals without a usable Retry-After double the rest', async () => {
  const { asked } = await poll(source(0), 32, () => refusal(503, { 'retry-after': 'soon' }));
  expect(asked).toEqual([0, 2, 6, 14, 30]);
});

test('markets share one request, with its headers, at the longest interval, even if one of them fails', async () => {
  const headers = 'headers = { X-Api-Key = "secret" }';
  const toml = source(0, `interval = "5s"\n${headers}`) + source(1, headers) + source(2, headers);
  const seen = await poll(toml, 16, prices);
  expect(seen.asked).toEqual([0, 5, 10, 15]);
  expect([...seen.headers]).toEqual([
    ['accept', 'application/json'],
    ['x-api-key', 'secret'],
  ]);
  expect(JSON.stringify(seen.logs)).toContain('nothing at the pointer');
  expect(JSON.stringify(seen.logs)).not.toContain('secret');
  expect(parseConfig(formatConfig(parseConfig(toml)))).toEqual(parseConfig(toml));
});

test.each([
  ['interval = "1m"', 'interval must be from 100ms to 25s'],
  ['headers = { "X Key:" = "secret" }', 'headers must have names such as'],
  ['headers = { Key = "secret\\nmore" }', 'headers.Key must be one line of ASCII'],
])('%s is refused by name', (line, problem) => {
  expect(() => parseConfig(source(0, line))).toThrow(problem);
  expect(() => parseConfig(source(0, line))).not.toThrow('secret');
});

test('a file gives no price once it is older than max_age, or dated far ahead', async () => {
  const home = scratchDir();
  const file = '[[prices.file]]\nticker = "X"\npath = "prices.json"\n';
  const [limited, unlimited] = feedOf(parseConfig(`${file}max_age = "1m"\n${file}`).prices, home).sources;
  const read = (source, ageSeconds) => {
    writeFileSync(join(home, 'prices.json'), '{"X": 5}');
    utimesSync(join(home, 'prices.json'), 0, Date.now() / 1000 - ageSeconds);
    return source.read(new AbortController().signal);
  };
  for (const age of [90, -90]) await expect(read(limited, age)).rejects.toThrow('not written in the last 1m');
  expect([await read(limited, 30), await read(unlimited, 9000)]).toEqual(['5', '5']);
});
