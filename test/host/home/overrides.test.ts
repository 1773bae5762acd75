import { expect, test, vi } from 'vitest';
import { formatWait } from '../../../host/files/duration.ts';
import { encodeConfig } from '../../../host/node/home/config.ts';
import { withOverrides } from '../../../host/node/home/overrides.ts';
import { DEFAULT_CONFIG, parseConfig } from '../../support/standard.ts';

const id = '12D3KooWKuLHYFQhiyikY6A7sZvHCW6vGQ5HtUatpHh5PDQ7NtkQ';

test('a variable overrides the file, and a flag overrides both', () => {
  const file = parseConfig('moniker = "file"\nlog.level = "warn"\nmempool.max_txs = 7');
  const config = withOverrides(
    file,
    { moniker: 'flag' },
    { LEVERET_MONIKER: 'env', LEVERET_LOG_LEVEL: 'debug' },
  );
  expect(config).toEqual({ ...file, moniker: 'flag', log: { level: 'debug' } });
});

test("text takes its key's type", () => {
  const config = withOverrides(
    DEFAULT_CONFIG,
    {},
    {
      LEVERET_MONIKER: '007',
      LEVERET_MEMPOOL_MAX_TXS: ' 12 ',
      LEVERET_MEMPOOL_TTL: '90s',
      LEVERET_EXECUTOR_SPECULATE: 'False',
      LEVERET_P2P_PEERS: `${id}@a.example:1, ${id}@[::1]:2\r\n`,
      LEVERET_RPC_CORS_ORIGINS: '["*"]',
    },
  );
  expect(encodeConfig(config)).toMatchObject({
    moniker: '007',
    mempool: { max_txs: 12, ttl: '90s' },
    executor: { speculate: false },
    p2p: { peers: [`${id}@a.example:1`, `${id}@[::1]:2`] },
    rpc: { cors_origins: ['*'] },
  });
  expect(withOverrides(config, { 'p2p.peers': '' }, {}).p2p.peers).toEqual([]);
});

test.each([
  [{}, { LEVERET_MEMPOOL_MAX_TXS: 'many' }, /^LEVERET_MEMPOOL_MAX_TXS: mempool.max_txs must be a number$/],
  [{}, { LEVERET_P2P_DISCOVER: 'no' }, /must be true or false$/],
  [{}, { LEVERET_LOG_LEVL: 'warn' }, /did you mean LEVERET_LOG_LEVEL\?/],
  [{}, { LEVERET_P2P_PERSISTENT_PEERS: '' }, /did you mean LEVERET_P2P_PEERS\?/],
  [{ 'p2p.announce': '0.0.0.0:1' }, {}, /^--p2p.announce: .* others can dial/],
  [{ 'p2p.seeds': `${id}@a.example:1` }, { LEVERET_P2P_DISCOVER: 'false' }, /p2p.seeds needs p2p.discover/],
])('refuses the flags %j with the variables %j', (flags, variables, problem) => {
  expect(() => withOverrides(DEFAULT_CONFIG, flags, variables)).toThrow(problem);
});

test('a variable that is like no known one draws a warning', () => {
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  const variables = { LEVERET_SERVICE_HOST: 'x', LEVERET_PASSPHRASE: 'secret', PATH: '' };
  expect(withOverrides(DEFAULT_CONFIG, {}, variables)).toEqual(DEFAULT_CONFIG);
  expect(write.mock.calls).toEqual([[expect.stringMatching(/^warning: LEVERET_SERVICE_HOST /)]]);
  write.mockRestore();
});

test.each([
  ['monniker = ""', 'monniker is not a known key: did you mean moniker?'],
  ['[P2P]', 'did you mean p2p?'],
  ['mempool.maxTxs = 1', 'did you mean max_txs?'],
  ['p2p.persistent_peers = ""', 'did you mean peers?'],
  ['log.colour = true', 'the keys here are level'],
])('the unknown key of %j gets a suggestion', (toml, problem) => {
  expect(() => parseConfig(toml)).toThrow(problem);
});

test('a wait is given in its two largest units', () => {
  expect([0, 1, 61_000, 3_600_000, 2 ** 32].map(formatWait)).toEqual([
    '0s',
    '1s',
    '1m 1s',
    '1h 0m',
    '49d 17h',
  ]);
});
