// What clean-up jobs, partial copies and power cuts do to LevelDB's real files.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import { ClassicLevel } from 'classic-level';
import { expect, onTestFinished, test, vi } from 'vitest';
import { makeDirectory } from '../../host/files/durable.ts';
import { writeKeyFile } from '../../host/files/keyfile.ts';
import { LevelStore } from '../../host/node/store/level.ts';
import { Watermark } from '../../host/node/store/watermark.ts';
import { MemoryStore } from '../../host/sim/store.ts';
import { sha256, utf8 } from '../../src/bytes.ts';
import { EvidenceLog } from '../../src/chain/evidence.ts';
import { scratchDir } from './fixtures.ts';

const ROWS = 6;
const SYNC = { sync: true };
/** The fourth spans three blocks of the log. */
const valueAt = (i: number) => Buffer.alloc(i === 4 ? 70_000 : 100, sha256(utf8(`value ${i}`)));
const fileOf = (dir: string, pattern: RegExp) =>
  join(
    dir,
    fs.readdirSync(dir).findLast((name) => pattern.test(name)),
  );
const logOf = (dir: string) => fileOf(dir, /\.log$/);
const contentsOf = (dir: string) =>
  fs
    .readdirSync(dir)
    .flatMap((name) => (/^LO/.test(name) ? [] : `${name} ${fs.statSync(join(dir, name)).size}`));

/** As a kill leaves it: the first row is in a table, and the others end at `ends` in the log. */
async function killed() {
  const [live, dir, ends] = [scratchDir(), scratchDir(), []];
  const first = await LevelStore.open(live);
  await first.write([['0', valueAt(0)]], SYNC);
  await first.close();
  const store = await LevelStore.open(live);
  for (let i = 1; i < ROWS; i++) {
    await store.write([[`${i}`, valueAt(i)]], SYNC);
    ends.push(fs.statSync(logOf(live)).size);
  }
  fs.cpSync(live, dir, { recursive: true });
  await store.close();
  return { dir, ends };
}

async function rowsIn(dir: string, options = {}) {
  const store = await LevelStore.open(dir, options);
  const rows = Array.from({ length: ROWS }, (_, i) => store.get(`${i}`)?.equals(valueAt(i)));
  await store.close();
  return rows.filter(Boolean).length;
}

const HARMS = {
  removed: (file) => fs.rmSync(file),
  emptied: (file) => fs.truncateSync(file),
  halved: (file) => fs.truncateSync(file, fs.statSync(file).size >> 1),
  'a byte short': (file) => fs.truncateSync(file, fs.statSync(file).size - 1),
};
const FILES = [/^CURRENT$/, /^MANIFEST/, /\.ldb$/, /\.log$/];

test.each(FILES.flatMap((file) => Object.keys(HARMS).map((harm) => [file, harm])))(
  'the file %s, %s, is named as damage, and putting it back mends that',
  async (pattern, harm) => {
    const { dir } = await killed();
    const file = fileOf(dir, pattern);
    const bytes = fs.readFileSync(file);
    HARMS[harm](file);
    const before = contentsOf(dir);
    for (const despiteLoss of [false, true])
      await expect(rowsIn(dir, { despiteLoss })).rejects.toThrow(
        `is damaged: its file ${file.slice(dir.length + 1)} `,
      );
    expect(contentsOf(dir)).toEqual(before);
    fs.writeFileSync(file, bytes);
    expect(await rowsIn(dir)).toBe(ROWS);
  },
);

test('a log that is cut between any two records is damage', async () => {
  const { dir, ends } = await killed();
  for (const end of ends.slice(0, -1).reverse()) {
    fs.truncateSync(logOf(dir), end);
    await expect(rowsIn(dir)).rejects.toThrow(`it has ${end} of the ${ends.at(-1)} bytes that were flushed`);
  }
});

test('a MANIFEST that is cut between two edits is damage, and the later tables are kept', async () => {
  const dir = scratchDir();
  const db = new ClassicLevel(dir);
  await db.put('a', 'b');
  const { size } = fs.statSync(fileOf(dir, /^MANIFEST/));
  await db.compactRange('z', 'z');
  await db.close();
  fs.truncateSync(fileOf(dir, /^MANIFEST/), size);
  await expect(rowsIn(dir)).rejects.toThrow(/is damaged: its file \d+\.log is missing/);
  expect(contentsOf(dir).join()).toContain('.ldb');
});

const TORN = {
  'half a header': Buffer.of(1, 2, 3),
  'half a record': Buffer.concat([Buffer.of(1, 2, 3, 4, 0x58, 2, 1), Buffer.alloc(200, 7)]),
  'a record that ends in zeros': Buffer.concat([
    Buffer.of(1, 2, 3, 4, 0x58, 2, 1),
    Buffer.alloc(200, 7),
    Buffer.alloc(400),
  ]),
  'blocks of zeros': Buffer.alloc(70_000),
  'blocks of noise': Buffer.alloc(70_000, sha256(utf8('noise'))),
};

test.each(Object.keys(TORN))('%s after the last flush is no damage', async (tail) => {
  for (const hasMark of [true, false]) {
    const { dir } = await killed();
    if (!hasMark) fs.rmSync(join(dir, 'SYNCED'));
    fs.appendFileSync(logOf(dir), TORN[tail]);
    expect([await rowsIn(dir), await rowsIn(dir)]).toEqual([ROWS, ROWS]);
  }
});

test('a long last record that lacks its middle block is torn, unless it was flushed', async () => {
  const [torn, flushed] = [await killed(), await killed()];
  for (const { dir, ends } of [torn, flushed]) {
    fs.writeFileSync(logOf(dir), fs.readFileSync(logOf(dir)).subarray(0, ends[3]).fill(0, 32_768, 65_536));
    const mark = fs.readFileSync(join(dir, 'SYNCED'), 'utf8');
    fs.writeFileSync(join(dir, 'SYNCED'), mark.replace(/ \d+/, ` ${ends[dir === torn.dir ? 2 : 3]}`));
  }
  expect(await rowsIn(torn.dir)).toBe(4);
  await expect(rowsIn(flushed.dir)).rejects.toThrow('were lost');
});

test.each([
  ['is removed', (log) => fs.rmSync(log), 'is missing'],
  [
    'has zeros for a record',
    (log) => fs.writeFileSync(log, fs.readFileSync(log).fill(0, 0, 20)),
    'were lost',
  ],
  ['has a wrong length', (log) => fs.writeFileSync(log, fs.readFileSync(log).fill(255, 4, 6)), 'were lost'],
])(
  "without the mark, as in an earlier release's database, a log that %s is damage",
  async (_, harm, problem) => {
    const { dir } = await killed();
    fs.rmSync(join(dir, 'SYNCED'));
    harm(logOf(dir));
    await expect(rowsIn(dir)).rejects.toThrow(problem);
  },
);

test('a log that LevelDB once could not read, and ignored, is damage from then on', async () => {
  const { dir } = await killed();
  const log = logOf(dir);
  fs.rmSync(log);
  fs.symlinkSync(join(dir, 'nowhere'), log);
  const db = new ClassicLevel(dir);
  await db.open();
  await db.close();
  for (const _ of [1, 2])
    await expect(rowsIn(dir)).rejects.toThrow('is damaged: a log was skipped (IO error');
});

test.each(['removed', 'emptied'])('a log that is %s while in use loses nothing', async (harm) => {
  const dir = scratchDir();
  const store = await LevelStore.open(dir);
  for (let i = 0; i < ROWS; i++) {
    await store.write([[`${i}`, valueAt(i)]], SYNC);
    HARMS[harm](logOf(dir));
  }
  await expect(rowsIn(dir)).rejects.toThrow('is in use');
  await store.close();
  expect(await rowsIn(dir)).toBe(ROWS);
});

test('a database that has gone through many logs and compactions is sound', async () => {
  const dir = scratchDir();
  for (let life = 0; life < 3; life++) {
    const store = await LevelStore.open(dir, { writeBufferBytes: 1 << 16 });
    for (let i = 0; i < 10 * ROWS; i++)
      await store.write([[`${i % ROWS}`, valueAt(i % ROWS)]], { sync: i % 5 === 0 });
    await store.close();
    expect(await rowsIn(dir)).toBe(ROWS);
  }
});

/** The inodes that are flushed from now on. */
function watchFlushes() {
  const flushed = [];
  const [{ fsyncSync }, { open }] = [fs, fs.promises];
  vi.spyOn(fs, 'fsyncSync').mockImplementation((fd) => {
    flushed.push(fs.fstatSync(fd).ino);
    fsyncSync(fd);
  });
  const opened = vi.spyOn(fs.promises, 'open').mockImplementation(open);
  syncBuiltinESMExports();
  onTestFinished(() => {
    vi.restoreAllMocks();
    syncBuiltinESMExports();
  });
  return { flushed, opened };
}

test('a write that starts a new log resolves only after the directory is flushed', async () => {
  const dir = scratchDir();
  const store = await LevelStore.open(dir, { writeBufferBytes: 1 << 16 });
  await store.write([['4', valueAt(4)]], { sync: false });
  const old = logOf(dir);
  const { flushed } = watchFlushes();
  await store.write([['5', valueAt(5)]], SYNC);
  expect(logOf(dir)).not.toBe(old);
  expect(flushed).toEqual([fs.statSync(dir).ino]);
  await store.close();
});

// LevelDB deletes an old log at a moment of its own choosing, so these logs are plain files.
test('an old log that is still there is flushed when a new one starts', async () => {
  const dir = scratchDir();
  const old = join(dir, '000003.log');
  fs.writeFileSync(old, valueAt(1));
  const watermark = new Watermark(dir);
  onTestFinished(() => watermark.close());
  fs.writeFileSync(join(dir, '000005.log'), valueAt(2));
  const { opened } = watchFlushes();
  await watermark.advance(SYNC);
  expect(opened.mock.calls).toEqual([[old, 'r+']]);
});

test('a new key file is flushed with each directory that leads to it', () => {
  const dir = scratchDir();
  const { flushed } = watchFlushes();
  makeDirectory(join(dir, 'home/keys'));
  writeKeyFile(join(dir, 'home/keys/a.json'), 'consensus', Buffer.alloc(32));
  const inodes = ['', 'home', 'home/keys'].map((path) => fs.statSync(join(dir, path)).ino);
  expect(flushed).toEqual(expect.arrayContaining(inodes));
});

test('evidence is synced', async () => {
  const store = new MemoryStore();
  const write = vi.spyOn(store, 'write');
  await new EvidenceLog(store).add({
    validator: 'aa',
    layer: 1,
    kind: 'status',
    first: utf8('a'),
    second: utf8('b'),
  });
  expect(write.mock.calls).toEqual([[expect.anything(), SYNC]]);
});
