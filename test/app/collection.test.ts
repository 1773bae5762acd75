import fc from 'fast-check';
import { expect, it } from 'vitest';
import { collection } from '../../src/app/collection.ts';
import { proto } from '../../src/app/proto.ts';
import { Draft } from '../../src/state/state.ts';

const rows = collection('rows', proto('test.v1.Row', { n: 'uint32' }));
const key = fc.string({ unit: fc.constantFrom('a', 'b', 'c', '/', ',', '\0', 'é', '😀'), maxLength: 4 });
const inUtf8 = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

it('lists what a sorted map would, and leaves no row once it is emptied', () => {
  const steps = fc.array(fc.tuple(key, fc.option(fc.nat(3), { freq: 4 })), {
    minLength: 100,
    maxLength: 300,
  });
  fc.assert(
    fc.property(steps, key, key, (changes, long, from) => {
      const context = { state: new Draft({ get: () => undefined }) };
      const model = new Map();
      for (const [name, n] of changes) {
        if (n === null) rows.delete(context, name);
        else rows.set(context, name, { n });
        if (n === null) model.delete(name);
        else model.set(name, n);
      }
      const sorted = [...model].sort(([a], [b]) => inUtf8(a, b));
      const listed = (...args) => [...rows.list(context, ...args)].map(([name, { n }]) => [name, n]);
      const prefix = [...long].slice(0, 1).join('');
      expect(listed()).toEqual(sorted);
      expect(listed(prefix, from)).toEqual(
        sorted.filter(([name]) => name.startsWith(prefix) && inUtf8(name, from) >= 0),
      );
      for (const [name] of rows.list(context)) rows.delete(context, name);
      expect(context.state.changes()).toEqual([]);
    }),
    { seed: 1, numRuns: 40 },
  );
});

it('reads a few rows to list a few keys of many', () => {
  const state = new Draft({ get: () => undefined });
  for (let n = 0; n < 5000; n++) rows.set({ state }, `user${n}`, { n });
  let reads = 0;
  const counted = {
    get(row) {
      reads++;
      return state.get(row);
    },
  };
  expect([...rows.list({ state: counted }, 'user499')]).toHaveLength(11);
  expect(reads).toBeLessThan(30);
});

it('refuses to store a key of over 128 bytes, and finds none', () => {
  const context = { state: new Draft({ get: () => undefined }) };
  expect(() => rows.set(context, 'é'.repeat(65), {})).toThrow('over 128 bytes');
  expect(rows.get(context, 'x'.repeat(1000))).toBeUndefined();
});
