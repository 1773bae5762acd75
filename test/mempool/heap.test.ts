import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Heap } from '../../src/mempool/heap.ts';

test('a heap stays sorted whatever is added and deleted', () => {
  const toggles = fc.noBias(fc.array(fc.nat(63), { maxLength: 200, size: 'max' }));
  const staysSorted = (values) => {
    const heap = new Heap((a, b) => a - b);
    const held = new Set();
    for (const value of values) {
      if (held.delete(value)) heap.delete(value);
      else {
        held.add(value);
        heap.add(value);
      }
    }
    const expected = [...held].sort((a, b) => a - b);
    expect([...heap.sorted()]).toEqual(expected);
    expect([...expected.map(() => heap.pop()), heap.first]).toEqual([...expected, undefined]);
  };
  fc.assert(fc.property(toggles, staysSorted), { seed: 1, numRuns: 200 });
});
