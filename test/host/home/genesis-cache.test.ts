import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { formatGenesis } from '../../../host/node/home/genesis.ts';
import { cachedGenesis } from '../../../host/node/home/genesis-cache.ts';
import { sha256Hex, toHex, u32 } from '../../../src/bytes.ts';
import { hashGenesis, withoutBulk } from '../../../src/chain/genesis.ts';
import { genesisState, genesisSupply } from '../../../src/execution/genesis.ts';
import { app } from '../../support/standard.ts';
import { sampleGenesis } from '../fixtures.ts';

const dir = mkdtempSync(join(tmpdir(), 'leveret-'));
const [path, cache] = ['genesis.json', 'genesis.cache'].map((name) => join(dir, name));
afterAll(() => rmSync(dir, { recursive: true }));

const large = {
  ...sampleGenesis,
  balances: Array.from({ length: 4200 }, (_, i) => ({
    address: sha256Hex(u32(i)).slice(24),
    amount: BigInt(i + 1),
  })),
  exported: {
    chainId: 'before',
    height: 1,
    sequences: [],
    rows: genesisState(sampleGenesis, '00')
      .filter(([key]) => app.ownsKey(key))
      .map(([key, value]) => ({ key, value: toHex(value) })),
  },
};
const text = formatGenesis(large).padEnd(1 << 20);

function read(genesis) {
  let parses = 0;
  const found = cachedGenesis(path, cache, app, () => ++parses && genesis);
  return { found, hash: hashGenesis(found), rest: withoutBulk(found), parses };
}

test('a small genesis has no cache', () => {
  writeFileSync(path, formatGenesis(sampleGenesis));
  expect([read(sampleGenesis).found, existsSync(cache)]).toEqual([sampleGenesis, false]);
});

test('a large one is parsed once, and is the same from its cache', () => {
  writeFileSync(path, text);
  expect(read(large).parses).toBe(1);
  const { found, hash, parses } = read(large);
  expect([hash, parses]).toEqual([hashGenesis(large), 0]);
  expect({ ...found }).toEqual(large);
  expect(genesisSupply(found, hash)).toBe((4200n * 4201n) / 2n);
});

test('a cache that is damaged, or of another file, is made anew', () => {
  const bytes = readFileSync(cache);
  for (const damaged of [bytes.subarray(0, 3), Buffer.from(bytes).fill(7, bytes.length - 1)]) {
    writeFileSync(cache, damaged);
    expect([read(large).parses, readFileSync(cache).equals(bytes)]).toEqual([1, true]);
  }
  const other = { ...large, chainId: 'other' };
  writeFileSync(path, text.replace(`"${large.chainId}"`, '"other"'));
  expect(read(other).hash).toBe(hashGenesis(other));
});
