import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryStore } from '../../host/sim/store.ts';
import { KEYS as ROWS } from '../../src/chain/keys.ts';
import { Nodes, writeOf } from '../../src/state/nodes.ts';
import { pathOf, rootOf, rowsOf, Trie } from '../../src/state/trie.ts';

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
// Some are too large to stand in a node.
const value = fc
  .tuple(fc.uint8Array({ maxLength: 5 }), fc.constantFrom(0, 0, 150, 300))
  .map(([bytes, more]) => Buffer.concat([bytes], bytes.length + more));
const batchOf = (values) =>
  fc.uniqueArray(fc.tuple(fc.constantFrom(...KEYS), values), {
    selector: ([key]) => key,
    maxLength: 30,
    size: 'max',
  });
const batch = batchOf(fc.option(value, { nil: undefined, freq: 2 }));

/** Stores a layer for each batch, behind a cache of a few rows. */
function grow(batches) {
  const store = new MemoryStore();
  const nodes = new Nodes(store, 2000);
  const versions = [{ trie: new Trie(nodes), contents: new Map(), stale: [] }];
  for (const writes of batches) {
    const { trie, contents } = versions.at(-1);
    const version = trie.with(writes, versions.length);
    void store.write(rowsOf(version).map(writeOf));
    const merged = [...new Map([...contents, ...writes])].filter(([, bytes]) => bytes);
    versions.push({ ...version, trie: Trie.at(nodes, versions.length), contents: new Map(merged) });
  }
  return { store, nodes, versions, last: versions.at(-1) };
}

const histories = fc.array(batch, { maxLength: 8 });
const byPath = (contents) => [...contents].sort(([a], [b]) => (pathOf(a) < pathOf(b) ? -1 : 1));

test('after any inserts, updates and deletes, every version has the root and the values of its contents', () => {
  const property = fc.property(histories, (batches) => {
    // Only now, so that a later version would have spoilt an earlier one.
    for (const { trie, contents } of grow(batches).versions) {
      expect(trie.root).toBe(naiveRoot(contents));
      expect(KEYS.map((key) => trie.get(key)?.toString('hex'))).toEqual(
        KEYS.map((key) => contents.get(key)?.toString('hex')),
      );
    }
  });
  fc.assert(property, OPTIONS);
});

test('without the stale rows, exactly those of the last version are left', () => {
  const property = fc.property(histories, (batches) => {
    const { store, nodes, versions, last } = grow(batches);
    for (const { stale } of versions) for (const key of stale) expect(store.rows.delete(key)).toBe(true);
    nodes.clear();
    const used = [];
    last.trie.audit((key) => used.push(key) > 0);
    const prefix = ROWS.node(0, '').slice(0, 2);
    expect([...store.rows.keys()].filter((key) => key.startsWith(prefix)).sort()).toEqual(used.sort());
  });
  fc.assert(property, OPTIONS);
});

test('a walk hashes up to the root, and ends at the key if the state has it', () => {
  const property = fc.property(histories, fc.constantFrom(...KEYS), (batches, key) => {
    const { trie, contents } = grow(batches).last;
    const { siblings, leaf } = trie.walk(pathOf(key));
    expect(leaf?.[0] === key).toBe(contents.has(key));
    const path = sha(Buffer.from(key));
    const root = siblings.reduceRight(
      (digest, hex, bit) => {
        const pair = [digest, Buffer.from(hex, 'hex')];
        return sha(Buffer.of(1), ...((path[bit >> 3] << (bit & 7)) & 128 ? pair.reverse() : pair));
      },
      leaf ? sha(Buffer.of(0), sha(Buffer.from(leaf[0])), sha(leaf[1])) : Buffer.alloc(32),
    );
    expect(root.toString('hex')).toBe(naiveRoot(contents));
  });
  fc.assert(property, OPTIONS);
});

test('the leaves ascend by path, from any prefix on', () => {
  const starts = fc.tuple(fc.constantFrom(...KEYS), fc.constantFrom(0, 1, 2, 3, 64));
  const property = fc.property(histories, starts, (batches, [key, length]) => {
    const { trie, contents } = grow(batches).last;
    const from = pathOf(key).slice(0, length);
    expect([...trie.leaves(from)]).toEqual(byPath(contents).filter(([each]) => pathOf(each) >= from));
  });
  fc.assert(property, { ...OPTIONS, numRuns: 60 });
});

test('the root depends on neither the order of writes nor their batching', () => {
  const twoOrders = batchOf(value).chain((writes) =>
    fc.tuple(fc.constant(writes), fc.shuffledSubarray(writes, { minLength: writes.length })),
  );
  const property = fc.property(twoOrders, ([writes, shuffled]) => {
    expect(rootOf(shuffled)).toBe(rootOf(writes));
    expect(grow(shuffled.map((write) => [write])).last.trie.root).toBe(rootOf(writes));
  });
  fc.assert(property, OPTIONS);
});

test('a large trie emptied down to one key is that leaf, and then 32 zero bytes', () => {
  const writes = Array.from({ length: 2000 }, (_, i) => [`account/${i}`, Buffer.from(String(i))]);
  const deletions = writes.map(([key]) => [key, undefined]);
  const { versions } = grow([writes, deletions.slice(1), deletions.slice(0, 1)]);
  expect(versions.slice(1).map(({ trie }) => trie.root)).toEqual([
    naiveRoot(writes),
    naiveRoot(writes.slice(0, 1)),
    '00'.repeat(32),
  ]);
});

test('changing the bytes given or returned does not change the trie', () => {
  const bytes = Buffer.of(1);
  const { trie } = grow([[['k', bytes]]]).last;
  bytes[0] = 2;
  trie.get('k')[0] = 3;
  expect(trie.get('k')).toEqual(Buffer.of(1));
});

test('a missing node is an error, and never an absent key', () => {
  const { store, last } = grow([KEYS.map((key) => [key, Buffer.of(1)])]);
  store.rows.delete(ROWS.node(1, ''));
  expect(() => last.trie.get('key/0')).toThrow('the stored state is damaged');
});
