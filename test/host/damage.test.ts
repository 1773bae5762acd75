// Bytes are flipped in LevelDB's real files.
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ClassicLevel } from 'classic-level';
import { expect, onTestFinished, test } from 'vitest';
import { LevelStore } from '../../host/node/store/level.ts';
import { sha256, utf8 } from '../../src/bytes.ts';
import { scanPrefix } from '../../src/ports.ts';
import { flipAfter, flipIn } from '../support/flip.ts';
import { scratchDir } from './fixtures.ts';

const valueAt = (i: number) => Buffer.from(sha256(utf8(`value ${i}`)));
const markerOf = (i: number) => valueAt(i).subarray(8, 16);

async function filled() {
  const dir = scratchDir();
  const store = await LevelStore.open(dir);
  for (let i = 0; i < 10; i++) await store.write([[`row/${i}`, valueAt(i)]], { sync: false });
  await store.close();
  return dir;
}

async function open(dir: string, options = {}) {
  const store = await LevelStore.open(dir, { remedy: 'pray', ...options });
  onTestFinished(() => store.close());
  return store;
}

async function readAll(store: LevelStore) {
  for await (const _ of scanPrefix(store, ''));
}

test('a flip in a table, which LevelDB itself serves, fails that row alone', async () => {
  const dir = await filled();
  await flipAfter(dir, markerOf(4));
  const bare = new ClassicLevel(dir, { valueEncoding: 'buffer' });
  expect((await bare.get('row/4')).subarray(0, 32)).not.toEqual(valueAt(4));
  await bare.close();

  const store = await open(dir);
  const heard = [];
  store.onDamage = ({ message }) => heard.push(message);
  const message = `${dir} is damaged: row row/4 fails its checksum. To recover, pray`;
  expect(() => store.get('row/4')).toThrow(message);
  await expect(readAll(store)).rejects.toThrow(message);
  expect(heard).toEqual([message, message]);
  expect(store.get('row/5')).toEqual(valueAt(5));
});

test("a value under another's key, or cut short, is damage too", async () => {
  const dir = await filled();
  const bare = new ClassicLevel(dir, { valueEncoding: 'buffer' });
  await bare.put('row/1', await bare.get('row/2'));
  await bare.put('row/3', Buffer.of(1));
  await bare.close();
  const store = await open(dir);
  for (const key of ['row/1', 'row/3']) expect(() => store.get(key)).toThrow(`row ${key} fails its checksum`);
});

test('a flip in the write-ahead log, which LevelDB skips, refuses this opening and the next', async () => {
  const dir = await filled();
  flipIn(dir, '.log', markerOf(4));
  for (const _ of [1, 2])
    await expect(open(dir)).rejects.toThrow(
      /is damaged: \d+ bytes of \d+\.log were lost .*checksum mismatch/,
    );
  const store = await open(dir, { despiteLoss: true });
  expect([store.get('row/3'), store.get('row/4')]).toEqual([valueAt(3), undefined]);
});

test.each([/^CURRENT$/, /\.ldb$/])(
  'a lost file %s is refused, and nothing more is deleted',
  async (pattern) => {
    const dir = await filled();
    await (await LevelStore.open(dir)).close();
    rmSync(
      join(
        dir,
        readdirSync(dir).find((name) => pattern.test(name)),
      ),
    );
    const tables = () => readdirSync(dir).filter((name) => /\.(ldb|log)$/.test(name));
    const before = tables();
    await expect(open(dir)).rejects.toThrow(/is damaged: .*missing/);
    expect(tables()).toEqual(before);
  },
);
