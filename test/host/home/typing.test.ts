// Files and options as people write them.

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Secp256r1Wallet } from '../../../host/client/wallet.ts';
import { parseDuration } from '../../../host/files/duration.ts';
import { checkKeysDiffer, parseJson } from '../../../host/files/json.ts';
import { mnemonicIn } from '../../../host/files/mnemonic-text.ts';
import { formatGenesis } from '../../../host/node/home/genesis.ts';
import { pathIn } from '../../../host/node/home/home.ts';
import { parseScenario } from '../../../host/sim/scenario-file.ts';
import { simulate } from '../../../host/sim/simulate.ts';
import { fileSource } from '../../../modules/exchange/feeds/file.ts';
import { findInAnyCase } from '../../../src/any-case.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { Malformed } from '../../../src/errors.ts';
import { parseConfig, parseGenesis, readGenesis } from '../../support/standard.ts';
import { alice, sampleGenesis, scratchDir } from '../fixtures.ts';

test.each([
  ['{\n"a": 1,\n\n}', 'line 2: remove the comma after the last item'],
  ['[\n1,\n2,\n]', 'line 3: remove the comma after the last item'],
  ['{\n// why\n"a": 1}', 'line 2: JSON has no comments'],
  ['{"a": 1\n/* why */}', 'line 2: JSON has no comments'],
  ['# why\n{}', 'line 1: JSON has no comments'],
  ['{"a": 1\n"b": 2}', 'line 2: a comma is missing'],
  ["{\n'a': 1}", 'line 2: a key or a text must be in straight double quotes'],
  ['{\n\u201ca\u201d: 1}', 'line 2: a key or a text must be in straight double quotes'],
  ['{"a": "secret\n}', 'line 1: a closing quote is missing'],
  ['{\n"a": [1\n', 'line 2: it ends too soon'],
  ['{}\n{}', 'line 2: there is more after'],
  [' \n', 'it is empty'],
  ['{"a": NaN}', 'line 1: NaN and Infinity are no numbers'],
  ['```json\n{}\n```', 'remove that line'],
])('the JSON %j is refused: %s', (json, problem) => expect(() => parseJson(json)).toThrow(problem));

test('JSON that nests without end is refused, not followed', () => {
  expect(() => parseJson('['.repeat(100_000))).toThrow(Malformed);
  expect(() => checkKeysDiffer('['.repeat(2000) + ']'.repeat(2000))).toThrow('levels deep');
});

test('a key twice in a genesis is refused, and only warned of once the home has run', () => {
  const home = scratchDir();
  const twice = formatGenesis(sampleGenesis).replace('{\n', '{\n"chain_id": "other",\n');
  writeFileSync(pathIn(home, 'genesis'), twice);
  expect(() => readGenesis(home)).toThrow('the key "chain_id" is written twice, on lines 2 and 4');
  mkdirSync(pathIn(home, 'data'));
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  expect(readGenesis(home)).toEqual(sampleGenesis);
  expect(write.mock.calls).toEqual([[expect.stringMatching(/^warning: .*"chain_id" is written twice/)]]);
});

test('a genesis may have a small amount as a number, an operator as an account, and words in any case', () => {
  const file = JSON.parse(formatGenesis(sampleGenesis));
  file.balances = [{ address: encodeAddress('validator', alice.address), amount: 5 }];
  file.params.mode = 'SuperMajority';
  file.genesis_time = '2030-01-31 12:00:00 UTC';
  const balances = [{ address: alice.address, amount: 5n }];
  expect(parseGenesis(JSON.stringify(file))).toEqual({ ...sampleGenesis, balances });
  file.balances[0].amount = 2 ** 53;
  expect(() => parseGenesis(JSON.stringify(file))).toThrow('amount must be text in quotes');
});

test('a price file has a ticker in any case, but not twice', async () => {
  const path = join(scratchDir(), 'prices.json');
  const read = (json: string) => {
    writeFileSync(path, json);
    return fileSource('BTC-USD', path).read(new AbortController().signal);
  };
  expect(await read('{"btc-usd": 5}')).toBe('5');
  await expect(read('{"BTC-USD": 5,\n"BTC-USD": 6}')).rejects.toThrow('"BTC-USD" is written twice');
});

test('of names that differ only in case, none is guessed', () => {
  expect(['ab', 'AB', 'Ab'].map((name) => findInAnyCase(['AB', 'ab'], name))).toEqual([
    'ab',
    'AB',
    undefined,
  ]);
});

test.each(
  Object.entries({
    '1h30m': 5_400_000,
    '1m 0.5s': 60_500,
    '2 Min': 120_000,
    '1d': 86_400_000,
    '.5S': 500,
    0: 0,
  }),
)('%s is a duration', (text, ms) => expect(parseDuration(text)).toBe(ms));

test.each(['', '5', '1h30', '1m5m', '1s1h', '-1s', 's', '1,5s', '1 month', '1234567890s'])(
  '%j is no duration',
  (text) => expect(() => parseDuration(text)).toThrow(Malformed),
);

test('a config has words in any case, a list as one text, and a price as a number', () => {
  const lines = ['log.level = "INFO"', 'rpc.allowed_hosts = "a, b"', 'mempool.min_gas_price = 0.5'];
  expect(parseConfig([...lines, 'mempool.order = "FIFO"'].join('\n'))).toMatchObject({
    log: { level: 'info' },
    rpc: { allowedHosts: ['a', 'b'] },
    mempool: { minGasPrice: '0.5', order: 'fifo' },
  });
});

test('a scenario has one value for a list, and words in any case', () => {
  const faults = [
    '{ kind = "Byzantine", node = "V1", behaviours = "PHANTOM_TXS" }',
    '{ kind = "weather", at = "0", until = "1m30s", delay = "1s" }',
    '{ kind = "weather", at = "0", until = "1s" }',
  ];
  expect(parseScenario(`weather.delay = "50ms"\nfault = [${faults}]`)).toMatchObject({
    weather: { delayMs: [50, 50] },
    faults: [
      { kind: 'byzantine', node: 'v1', behaviours: ['phantom-txs'] },
      { untilMs: 90_000, delayMs: [1000, 1000] },
      { delayMs: parseScenario('').weather.delayMs },
    ],
  });
});

const MNEMONIC = 'legal winner thank year wave sausage worth useful legal winner thank yellow';
const WORDS = MNEMONIC.split(' ');
const rows = (row: (i: number) => string) => [0, 1, 2, 3, 4, 5].map(row).join('\n');

test.each([
  ['in two columns', rows((i) => `${i + 1}. ${WORDS[i]}\t${i + 7}. ${WORDS[i + 6]}`)],
  ['in a table, words first', rows((i) => `| ${WORDS[i]} | ${i + 1} | ${WORDS[i + 6]} | ${i + 7} |`)],
  ['in the colours of a terminal', `\x1b[32m${MNEMONIC}\x1b[0m`],
  ['in quotes', `"${MNEMONIC}"`],
  ['under a heading, in curly quotes', `Recovery phrase:\n\u201c${MNEMONIC}\u201d`],
  ['as a JSON list', JSON.stringify(WORDS)],
  ['as a Markdown list', WORDS.map((word) => `1. ${word}`).join('\n')],
])('a mnemonic %s is read', (_, text) => expect(mnemonicIn(text)).toBe(MNEMONIC));

test('a mnemonic whose numbers give no order is refused', () => {
  expect(() => mnemonicIn(rows((i) => `${i + 1} ${WORDS[i]} ${i + 1} ${WORDS[i + 6]}`))).toThrow('number 7');
});

test('an unknown option is refused with its nearest spelling', async () => {
  await expect(simulate('calm', { run: 5 })).rejects.toThrow('run is not a known key: did you mean runs?');
  await expect(simulate('calm', { real_crypto: true })).rejects.toThrow('did you mean realCrypto?');
  await expect(simulate('calm', { realCrypto: 'no' })).rejects.toThrow('true or false');
  await expect(simulate('calm', 5)).rejects.toThrow('must be an object');
  expect(() => Secp256r1Wallet.fromMnemonic(MNEMONIC, { indx: 1 })).toThrow('did you mean index?');
});
