import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryStore } from '../../host/sim/store.ts';
import { Segments } from '../../src/mempool/segments.ts';

const COUNT = 700;
const rawOf = (id, size) => Buffer.from(id.padEnd(size));
const idOf = (raw) => Buffer.from(raw).toString().trim();

async function reopen(store) {
  const [segments, found] = [new Segments(), []];
  await segments.read(store, ({ raw, arrival }) => {
    found.push([idOf(raw), arrival]);
    return idOf(raw);
  });
  return { segments, found };
}

test('whatever comes, changes and goes, the store has each held tx once, in at most four times its room', async () => {
  const step = fc.record({
    from: fc.nat(COUNT),
    every: fc.integer({ min: 1, max: 5 }),
    isHeld: fc.boolean(),
    restarts: fc.boolean(),
  });
  const property = fc.asyncProperty(fc.constantFrom(10, 900), fc.array(step), async (size, steps) => {
    const [store, held] = [new MemoryStore(), new Map()];
    let segments = new Segments();
    for (const [arrival, { from, every, isHeld, restarts }] of steps.entries()) {
      const changed = [];
      for (let i = from; i < COUNT; i += every) changed.push(`tx${i}`);
      for (const id of changed) isHeld ? held.set(id, arrival) : held.delete(id);
      const find = (id) => (held.has(id) ? { raw: rawOf(id, size), arrival: held.get(id) } : undefined);
      await store.write(segments.update(changed, find));
      const opened = await reopen(store);
      expect(opened.found.toSorted()).toEqual([...held].sort());
      const bytes = [...store.rows.values()].reduce((sum, row) => sum + row.length, 0);
      expect(bytes).toBeLessThanOrEqual(4 * held.size * (size + 16));
      if (restarts) segments = opened.segments;
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

test('strikes whose segment a power cut lost do not fall on a new one', async () => {
  const store = new MemoryStore();
  await store.write([['m/x/0', Uint8Array.of(0)]]);
  const { segments } = await reopen(store);
  await store.write(segments.update(['tx'], (id) => ({ raw: rawOf(id, 10), arrival: 1 })));
  expect((await reopen(store)).found).toEqual([['tx', 1]]);
});
