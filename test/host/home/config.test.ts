import { expect, test } from 'vitest';
import { decodeText } from '../../../host/files/text.ts';
import { formatConfig } from '../../../host/node/home/config.ts';
import { DEFAULT_CONFIG, parseConfig } from '../../support/standard.ts';

const id = '12D3KooWKuLHYFQhiyikY6A7sZvHCW6vGQ5HtUatpHh5PDQ7NtkQ';
const peers = [
  { id, host: 'seed.example', port: 1 },
  { id, host: '::1', port: 65_535 },
];
const config = { ...DEFAULT_CONFIG, moniker: 'café "one"', p2p: { ...DEFAULT_CONFIG.p2p, peers } };

test('reads back as written, also once Windows has saved it', () => {
  const text = formatConfig(config);
  expect(parseConfig(text)).toEqual(config);
  const saved = Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le');
  expect(parseConfig(decodeText(saved))).toEqual(config);
});

test('every key has a comment', () => {
  const lines = formatConfig(config).split('\n');
  const above = lines.filter((_, i) => /^\w+ = /.test(lines[i + 1] ?? ''));
  expect(above.length).toBeGreaterThan(10);
  for (const line of above) expect(line).toMatch(/^# .*\.$/);
});

test('a key that is left out takes its default', () => {
  expect(parseConfig('')).toEqual(DEFAULT_CONFIG);
  expect(parseConfig('[mempool]\nttl = "90s"\n[rpc]\nlisten = "tcp://localhost:80"')).toEqual({
    ...DEFAULT_CONFIG,
    mempool: { ...DEFAULT_CONFIG.mempool, ttlMs: 90_000 },
    rpc: { ...DEFAULT_CONFIG.rpc, listen: { host: '127.0.0.1', port: 80 } },
  });
});

test.each([
  ['\nmoniker = one', 'line 2 is not valid TOML'],
  ['moniker = ""', 'moniker must be 1 to 64'],
  ['p2p = 1', 'p2p must be a table'],
  ['p2p.peer = []', 'p2p.peer is not a known key'],
  ['p2p.peers = 1', 'p2p.peers must be a list'],
  ['mempool.ttl = 10m', 'in straight double quotes'],
  ['moniker = \u201cone\u201d', 'in straight double quotes'],
  ['p2p.peers = ["10.0.0.1:26656"]', 'p2p.peers[0] must be id@host:port'],
  [`p2p.peers = ["${id}@10.0.0.256:1"]`, 'p2p.peers[0] must have a host and a port'],
  ['rpc.listen = "127.0.0.1:65536"', 'rpc.listen must have a port from 1 to 65535'],
  ['rpc.listen = "node.example:80"', 'rpc.listen must have an IP address'],
  ['log.level = "loud"', 'log.level must be "debug" or "info"'],
  ['executor.speculate = "no"', 'executor.speculate must be true or false'],
  ['mempool.max_txs = 0', 'mempool.max_txs must be at least 1'],
  ['mempool.ttl = "0s"', 'mempool.ttl must be from 1ms'],
  ['mempool.min_gas_price = "0,5"', 'mempool.min_gas_price must be a decimal'],
])('refuses %j', (toml, problem) => {
  expect(() => parseConfig(toml)).toThrow(problem);
});
