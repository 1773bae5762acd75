// What `snapshot export` and `import` do. A file is a line that names its format, and then frames, each after its
// length in four bytes.
import { existsSync } from 'node:fs';
import { type FileHandle, open, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Application } from '../../../src/app/application.ts';
import { asBuffer, concat, equalBytes, u32, utf8 } from '../../../src/bytes.ts';
import { Chain } from '../../../src/chain/chain.ts';
import { type Genesis, hashGenesis } from '../../../src/chain/genesis.ts';
import { verifier } from '../../../src/crypto/ports.ts';
import { Malformed, messageOf, wellFormed } from '../../../src/errors.ts';
import {
  type Archived,
  type ArchiveSource,
  archiveStart,
  restoreArchive,
  writeArchive,
} from '../../../src/join/archive.ts';
import { answerChunkRequest } from '../../../src/join/offers.ts';
import { holdsLayers } from '../../../src/join/restore.ts';
import type { Trust } from '../../../src/light/trust.ts';
import { PROTOCOLS } from '../../../src/ports.ts';
import { callAdmin } from '../../client/admin.ts';
import { commandFor } from '../../files/advice.ts';
import { syncDirectory } from '../../files/durable.ts';
import { UsageError } from '../../files/errors.ts';
import { pathIn, readGenesis } from '../home/home.ts';
import { InUse, type LevelStore } from './level.ts';
import { openData, openJournal } from './stores.ts';

const FIRST_LINE = utf8('leveret snapshot 1\n');

type OnProgress = (percent: number) => void;

const identityOf = (genesis: Genesis) => ({ genesis, genesisHash: hashGenesis(genesis) });
const fromBase64 = (text: string): Uint8Array => Buffer.from(text, 'base64');

const runningNode = (home: string): ArchiveSource => ({
  async start() {
    const { manifest, layer } = await callAdmin<{ manifest: string; layer: string }>(home, 'snapshot_start');
    return { manifest: fromBase64(manifest), layer: fromBase64(layer) };
  },
  async chunk(bytes) {
    const request = asBuffer(bytes).toString('base64');
    return fromBase64((await callAdmin<{ chunk: string }>(home, 'snapshot_chunk', { request })).chunk);
  },
});

async function stoppedNode(store: LevelStore, genesis: Genesis): Promise<ArchiveSource> {
  const chain = new Chain(store, genesis);
  await chain.open();
  return { start: async () => archiveStart(chain), chunk: async (bytes) => answerChunkRequest(chain, bytes) };
}

const openFile = (path: string, flags: 'r' | 'w', shown = path): Promise<FileHandle> =>
  open(path, flags).catch((error: unknown) => {
    throw new UsageError(`cannot ${flags === 'r' ? 'read' : 'write'} ${shown}: ${messageOf(error)}`);
  });

/** The file appears only once it is whole and flushed. */
export async function exportSnapshot(
  home: string,
  app: Application,
  path: string,
  onProgress: OnProgress,
): Promise<Archived> {
  const genesis = readGenesis(home, app);
  if (existsSync(path)) throw new UsageError(`${path} exists: name a new file`);
  if (!existsSync(pathIn(home, 'data')))
    throw new UsageError(`${home} has no data/ yet: start the node first`);
  const part = `${path}.${process.pid}.part`;
  const file = await openFile(part, 'w', path);
  let store: LevelStore | undefined;
  try {
    store = await openData(home).catch((error: unknown) => {
      if (error instanceof InUse) return undefined;
      throw error;
    });
    const source = store ? await stoppedNode(store, genesis) : runningNode(home);
    await file.appendFile(FIRST_LINE);
    const write = (frame: Uint8Array): Promise<void> => file.appendFile(concat(u32(frame.length), frame));
    const archived = await writeArchive(identityOf(genesis), source, write, onProgress);
    await file.sync();
    await rename(part, path);
    syncDirectory(dirname(path));
    return archived;
  } finally {
    await Promise.all([file.close(), store?.close(), rm(part, { force: true })]);
  }
}

/** Fewer bytes only at the end of the file. A pipe may give them in parts. */
async function readUpTo(file: FileHandle, length: number): Promise<Buffer> {
  const bytes = Buffer.alloc(length);
  let at = 0;
  for (let count = 1; count > 0 && at < length; at += count)
    count = (await file.read(bytes, at, length - at)).bytesRead;
  return bytes.subarray(0, at);
}

async function readFrame(file: FileHandle): Promise<Uint8Array> {
  const prefix = await readUpTo(file, 4);
  wellFormed(prefix.length === 4, 'it is cut short');
  const length = prefix.readUInt32BE();
  wellFormed(length <= PROTOCOLS.snapshot.maxReplyBytes, 'a frame is too large');
  const frame = await readUpTo(file, length);
  wellFormed(frame.length === length, 'it is cut short');
  return frame;
}

export async function importSnapshot(
  home: string,
  app: Application,
  path: string,
  options: { trust: Pick<Trust, 'layer' | 'hash'> | undefined; onProgress: OnProgress },
): Promise<Archived> {
  const identity = identityOf(readGenesis(home, app));
  const file = await openFile(path, 'r');
  const opened: { close(): Promise<void> }[] = [file];
  try {
    const firstLine = await readUpTo(file, FIRST_LINE.length).catch(() => Buffer.alloc(0));
    wellFormed(equalBytes(firstLine, FIRST_LINE), 'it is no snapshot that this release reads');
    const journal = await openJournal(home);
    opened.push(journal);
    const store = await openData(home);
    opened.push(store);
    if (holdsLayers(store))
      throw new UsageError(
        `${home} holds a chain: first run ${commandFor(home, 'reset')}, or move data/ away`,
      );
    return await restoreArchive({ store, journal, verifier }, identity, () => readFrame(file), options);
  } catch (error) {
    throw error instanceof Malformed ? new UsageError(`cannot import ${path}: ${error.message}`) : error;
  } finally {
    for (const each of opened) await each.close();
  }
}
