import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { VirtualClock } from '../../host/sim/clock.ts';
import { Disk } from '../../host/sim/disk.ts';
import { Rng } from '../../host/sim/rng.ts';
import { MemoryStore } from '../../host/sim/store.ts';
import { utf8 } from '../../src/bytes.ts';
import { createJournal, Journal } from '../../src/chain/journal.ts';
import { KEYS } from '../../src/chain/keys.ts';

const at = (layer, parent = 'aa') => ({ layer, parent });

async function open(store) {
  const journal = new Journal(store);
  await journal.open();
  return journal;
}

async function newStore() {
  const store = new MemoryStore();
  await createJournal(store);
  return store;
}

test('it holds the slots of the highest layer signed, by parent, and signs nothing below it', async () => {
  const [LAYERS, PARENTS, SLOTS] = [
    [1, 2, 10, 11],
    ['aa', 'bb'],
    ['hare/status/1', 'hare/status/10', 'proposal'],
  ];
  const record = fc.tuple(
    ...[LAYERS, PARENTS, SLOTS].map((values) => fc.constantFrom(...values)),
    fc.boolean(),
  );
  const property = fc.asyncProperty(fc.array(record), async (records) => {
    const store = await newStore();
    let journal = await open(store);
    let [highest, held] = [0, new Set()];
    for (const [layer, parent, slot, restarts] of records) {
      const name = `${layer} ${parent} ${slot}`;
      const sign = () => journal.record(at(layer, parent), [[slot, utf8(name)]]);
      if (layer > highest) [highest, held] = [layer, new Set()];
      if (layer < highest) expect(sign).toThrow('nothing is signed below the highest layer');
      else await sign().then(() => held.add(name));
      if (restarts) journal = await open(store);
      const places = LAYERS.flatMap((l) => PARENTS.map((p) => at(l, p)));
      const listed = places.flatMap((place) => journal.list(place, '').map(String));
      expect(listed.sort()).toEqual([...held].sort());
      expect(journal.get(at(layer, parent), slot)?.toString()).toBe(held.has(name) ? name : undefined);
      expect(LAYERS.filter((l) => journal.covers(l))).toEqual(LAYERS.filter((l) => l >= highest));
    }
  });
  await fc.assert(property, { seed: 5, numRuns: 100 });
});

test('a slot is taken at once, and survives a power cut as soon as its flush is reported', async () => {
  for (let seed = 0; seed < 20; seed++) {
    const [clock, disk] = [new VirtualClock(), new Disk()];
    const store = disk.open(clock, () => true);
    await Promise.all([createJournal(store), clock.advance(5)]);
    const journal = await open(store);
    const flushed = journal.record(at(4), [['proposal', utf8('mine')]]);
    expect(journal.get(at(4), 'proposal')).toEqual(utf8('mine'));
    await Promise.all([flushed, clock.advance(5)]);
    disk.cutPower(new Rng(String(seed)));
    expect((await open(store)).get(at(4), 'proposal')).toEqual(utf8('mine'));
  }
});

test('a missing journal signs nothing until it is restarted, and then only what is later', async () => {
  const store = new MemoryStore();
  const missing = await open(store);
  expect([missing.isMissing, missing.covers(99), store.rows.size]).toEqual([true, false, 0]);
  await missing.restart(31, 2);
  for (const journal of [missing, await open(store)])
    expect([journal.isMissing, journal.covers(30), journal.covers(31), journal.lastRun]).toEqual([
      false,
      false,
      true,
      2,
    ]);
});

test("the beacon's last run outlives the layers", async () => {
  const store = await newStore();
  const journal = await open(store);
  expect(journal.lastRun).toBe(-1);
  await journal.recordRun(0);
  await journal.record(at(9), [['proposal', utf8('mine')]]);
  expect((await open(store)).lastRun).toBe(0);
});

test('a newer format is refused by name', async () => {
  const store = await newStore();
  store.rows.set(KEYS.format, utf8('2'));
  await expect(open(store)).rejects.toThrow(/the journal has format 2.*up to 1/);
});

test.each([
  [5, 1],
  [6, 0],
])('a doubted journal of layer 5 that is restarted at %i keeps %i records', async (layer, kept) => {
  const store = await newStore();
  const doubted = await open(store);
  await doubted.record(at(5), [['proposal', utf8('signed')]]);
  await doubted.doubt();
  await doubted.restart(layer, 0);
  for (const journal of [doubted, await open(store)]) expect(journal.list(at(5), '')).toHaveLength(kept);
});

test('a restart is one write, so no power cut leaves a part of it', async () => {
  const store = await newStore();
  const doubted = await open(store);
  await doubted.record(at(5), [['proposal', utf8('signed')]]);
  await doubted.doubt();
  const write = vi.spyOn(store, 'write');
  await doubted.restart(6, 2);
  expect(write).toHaveBeenCalledOnce();
  expect(await open(store)).toMatchObject({ isMissing: false, highest: 6, lastRun: 2 });
});
