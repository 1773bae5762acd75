import { ClassicLevel } from 'classic-level';
import { expect, onTestFinished, test, vi } from 'vitest';
import { LevelStore } from '../../host/node/store/level.ts';
import { scanPrefix } from '../../src/ports.ts';
import { scratchDir } from './fixtures.ts';

const bytes = (value: unknown) => Buffer.from(String(value));
const SYNC = { sync: true };

async function open(dir = scratchDir()) {
  const store = await LevelStore.open(dir);
  onTestFinished(() => store.close());
  return store;
}

/** Runs `before` ahead of each batch that goes to LevelDB. */
function interceptWrites(before: (options: { sync: boolean }) => void) {
  const { batch } = ClassicLevel.prototype;
  const spy = vi.spyOn(ClassicLevel.prototype, 'batch').mockImplementation(function () {
    const chained = batch.call(this);
    const write = chained._write.bind(chained);
    chained._write = async (options) => {
      before(options);
      return write(options);
    };
    return chained;
  });
  onTestFinished(() => spy.mockRestore());
}

test('puts, deletes and scans a half-open range, and all outlives a close', async () => {
  const dir = scratchDir();
  const first = await LevelStore.open(dir);
  void first.write(
    ['b/2', 'a', 'b/1', 'b/3', 'c'].map((key) => [key, bytes(key)]),
    SYNC,
  );
  void first.write(
    [
      ['b/2', undefined],
      ['empty', new Uint8Array()],
    ],
    { sync: false },
  );
  await first.close();
  const store = await open(dir);
  const keys = async (entries) => {
    const found = [];
    for await (const [key, value] of entries) found.push(`${key}=${value}`);
    return found;
  };
  expect(await keys(scanPrefix(store, 'b/'))).toEqual(['b/1=b/1', 'b/3=b/3']);
  expect(await keys(store.scan('a', 'b/3'))).toEqual(['a=a', 'b/1=b/1']);
  expect([store.get('b/2'), store.get('empty')]).toEqual([undefined, Buffer.of()]);
});

test('writes land and resolve in call order', async () => {
  const store = await open();
  const resolved: number[] = [];
  const writes = [];
  for (let i = 0; i < 500; i++) {
    const write = store.write(
      [
        ['last', bytes(i)],
        [`row/${i}`, Buffer.alloc(i % 50 ? 1 : 100_000)],
      ],
      { sync: i % 7 === 0 },
    );
    writes.push(
      write.then(() => {
        expect(Number(store.get('last'))).toBeGreaterThanOrEqual(i);
        resolved.push(i);
      }),
    );
    if (i % 3 === 0) await new Promise(setImmediate);
  }
  await Promise.all(writes);
  expect(resolved).toEqual([...Array(500).keys()]);
  expect(store.get('last')).toEqual(bytes(499));
});

test('queued writes share one batch, which is synced if any asks; an empty one still syncs', async () => {
  const store = await open();
  const synced: boolean[] = [];
  interceptWrites(({ sync }) => synced.push(sync));
  await Promise.all([false, true, false].map((sync, i) => store.write([[`${i}`, bytes(i)]], { sync })));
  await store.write([['later', bytes(1)]], { sync: false });
  await store.write([], SYNC);
  expect(synced).toEqual([true, false, true]);
});

test('after a failed write, no later one lands', async () => {
  const store = await open();
  interceptWrites(vi.fn().mockImplementationOnce(() => expect.fail('No space left on device')));
  await expect(store.write([['a', bytes(1)]], SYNC)).rejects.toThrow(/cannot write to .*No space left/);
  await expect(store.write([['b', bytes(2)]], SYNC)).rejects.toThrow('No space left');
  expect([store.get('a'), store.get('b')]).toEqual([undefined, undefined]);
});

test('a store in use is refused by name', async () => {
  const dir = scratchDir();
  await open(dir);
  await expect(LevelStore.open(dir)).rejects.toThrow(`${dir} is in use by another node`);
});
