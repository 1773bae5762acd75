import { expect, test } from 'vitest';
import { NodeCache } from '../../src/state/node-cache.ts';

const PREFIXES = Array.from({ length: 1000 }, (_, i) => i.toString(16));

/** Adds a row under each prefix, while the root is read all along. It gives the prefixes that are then still held. */
function fill(maxBytes, rowAt) {
  const cache = new NodeCache(maxBytes);
  cache.set('', { layer: 0, text: 'root' });
  for (const [i, prefix] of PREFIXES.entries()) {
    cache.set(prefix, rowAt(i));
    expect(cache.get('')?.text).toBe('root');
  }
  return PREFIXES.filter((prefix) => cache.get(prefix));
}

test('it holds no more than its limit, and keeps what is in use', () => {
  const held = fill(100_000, () => ({ layer: 1, text: 'x'.repeat(1000) }));
  expect(held.length).toBeGreaterThan(20);
  expect(held.length).toBeLessThan(100);
});

test('far below its limit, it drops what 200 layers have not used', () => {
  const held = fill(1 << 30, (layer) => ({ layer, text: 'x' }));
  expect(held).toEqual(PREFIXES.slice(-200));
});
