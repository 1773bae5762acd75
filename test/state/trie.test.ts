import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Trie } from '../../src/state/trie.ts';

const OPTIONS = { seed: 7, numRuns: 150 };
const sha = (...parts) => createHash('sha256').update(Buffer.concat(parts)).digest();

/** The root by its definition, from nothing but the contents. */
function naiveRoot(contents) {
  const digest = (leaves, depth) => {
    if (leaves.length === 0) return Buffer.alloc(32);
    if (leaves.length === 1) return sha(Buffer.of(0), leaves[0].path, sha(leaves[0].value));
    const side = (bit) => leaves.filter(({ bits }) => bits[depth] === bit);
    return sha(Buffer.of(1), digest(side('0'), depth + 1), digest(side('1'), depth + 1));
  };
  const leaves = [...contents].map(([key, value]) => {
    const path = sha(Buffer.from(key));
    return { path, value, bits: [...path].map((byte) => byte.toString(2).padStart(8, '0')).join('') };
  });
  return digest(leaves, 0).toString('hex');
}

// Few keys, so that batches update and delete each other's.
const KEYS = Array.from({ length: 40 }, (_, i) => `key/${i}`);
const value = fc.uint8Array({ maxLength: 5 }).map((bytes) => Buffer.from(bytes));
const batchOf = (values) =>
  fc.uniqueArray(fc.tuple(fc.constantFrom(...KEYS), values), {
    selector: ([key]) => key,
    maxLength: 30,
    size: 'max',
  });
const batch = batchOf(fc.option(value, { nil: undefined, freq: 2 }));

test('after any inserts, updates and deletes, every version has the root and the values of its contents', () => {
  const property = fc.property(fc.array(batch, { maxLength: 8 }), (batches) => {
    const versions = [{ trie: Trie.EMPTY, contents: new Map() }];
    for (const writes of batches) {
      const { trie, contents } = versions.at(-1);
      const merged = [...new Map([...contents, ...writes])].filter(([, bytes]) => bytes);
      versions.push({ trie: trie.with(writes), contents: new Map(merged) });
    }
    // Only now, so that a later version would have spoilt an earlier one.
    for (const { trie, contents } of versions) {
      expect(trie.root).toBe(naiveRoot(contents));
      expect(KEYS.map((key) => trie.get(key)?.toString('hex'))).toEqual(
        KEYS.map((key) => contents.get(key)?.toString('hex')),
      );
    }
  });
  fc.assert(property, OPTIONS);
});

test('the root depends on neither the order of writes nor their batching', () => {
  const twoOrders = batchOf(value).chain((writes) =>
    fc.tuple(fc.constant(writes), fc.shuffledSubarray(writes, { minLength: writes.length })),
  );
  const property = fc.property(twoOrders, ([writes, shuffled]) => {
    const { root } = Trie.EMPTY.with(writes);
    expect(Trie.EMPTY.with(shuffled).root).toBe(root);
    expect(shuffled.reduce((trie, write) => trie.with([write]), Trie.EMPTY).root).toBe(root);
  });
  fc.assert(property, OPTIONS);
});

test('a large trie emptied down to one key is that leaf, and then 32 zero bytes', () => {
  const writes = Array.from({ length: 2000 }, (_, i) => [`account/${i}`, Buffer.from(String(i))]);
  const full = Trie.EMPTY.with(writes);
  expect(full.root).toBe(naiveRoot(writes));
  const one = full.with(writes.slice(1).map(([key]) => [key, undefined]));
  expect(one.root).toBe(naiveRoot(writes.slice(0, 1)));
  expect(one.with([['account/0', undefined]]).root).toBe('00'.repeat(32));
});

test('changing the bytes given or returned does not change the trie', () => {
  const bytes = Buffer.of(1);
  const trie = Trie.EMPTY.with([['k', bytes]]);
  bytes[0] = 2;
  trie.get('k')[0] = 3;
  expect(trie.get('k')).toEqual(Buffer.of(1));
});
