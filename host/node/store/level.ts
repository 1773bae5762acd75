import { type ChainedBatch, ClassicLevel } from 'classic-level';
import { messageOf } from '../../../src/errors.ts';
import type { Entry, Store, Write } from '../../../src/ports.ts';
import { makeDirectory } from '../../files/durable.ts';
import { codeOf } from '../../files/errors.ts';
import { seal } from './checksum.ts';
import { Compactor } from './compactor.ts';
import { findIgnoredError, findLoss, type Loss, noteLoss } from './integrity.ts';
import { Damage, type Database, isCorruption, Reader } from './reader.ts';
import { Watermark } from './watermark.ts';

/** Sorts after every ASCII key in use. */
const UNUSED_KEY = '\x7f';

/** The writes that arrived while the one before them was on its way to disk. */
interface Group {
  batch: ChainedBatch<Database, string, Uint8Array>;
  sync: boolean;
}

export interface StoreOptions {
  writeBufferBytes?: number;
  /** What to do about damage. */
  remedy?: string;
  /** Opens it even if a part of its log was lost, so that the rest can be checked. */
  despiteLoss?: boolean;
  /** Other threads of this process may read it. */
  isShared?: boolean;
}

export { Damage };

export class InUse extends Error {
  override name = 'InUse';
}

const WRITE_REMEDY = 'Make room or mend the disk, then start again: nothing that was acknowledged is lost';

function refusalOf(path: string, error: unknown, remedy: string | undefined): Error {
  const cause = (error instanceof Error && error.cause) || error;
  if (cause instanceof Damage) return cause;
  if (codeOf(cause) === 'LEVEL_LOCKED')
    return new InUse(`${path} is in use by another node: stop that one, or use another home`);
  if (isCorruption(cause)) return new Damage(path, messageOf(cause), remedy);
  const advice = /permission denied/i.test(messageOf(cause))
    ? 'Give its files to the user who runs the node'
    : 'Make room or mend the disk';
  return new Error(`cannot open ${path}: ${messageOf(cause)}. ${advice}, then start again`);
}

async function checkUnlocked(path: string): Promise<void> {
  // With these options LevelDB takes the lock, and then refuses before it touches any data.
  const probe = new ClassicLevel(path, { createIfMissing: false, errorIfExists: true });
  await probe.open().catch((error: Error) => {
    if (codeOf(error.cause) === 'LEVEL_LOCKED') throw error;
  });
}

/** The files of a database in use change as they are read, so they may look damaged, or vanish. */
async function findLossAtRest(path: string): Promise<Loss | undefined> {
  const finding = Promise.resolve(path).then(findLoss);
  if (await finding.catch(() => true)) await checkUnlocked(path);
  return finding;
}

/** The Store port on LevelDB. */
export class LevelStore extends Reader implements Store {
  readonly #watermark: Watermark;
  readonly #compactor: Compactor;
  #closing: Promise<void> | undefined;
  #waiting: Group | undefined;
  /** Once a write fails, so does every later one: none may land without those before it. */
  #lastWrite: Promise<void> = Promise.resolve();

  private constructor(db: Database, remedy: string | undefined) {
    super(db, remedy);
    this.#watermark = new Watermark(db.location);
    this.#compactor = new Compactor(db);
  }

  /** Makes the directory if it is missing. A database that has lost something is left as it was found. */
  static async open(path: string, options: StoreOptions = {}): Promise<LevelStore> {
    const { writeBufferBytes: writeBufferSize = 4 << 20, remedy, despiteLoss, isShared = false } = options;
    const refuseOrNote = (loss: Loss | undefined): void => {
      if (loss?.isPartial) noteLoss(path, loss);
      if (loss && !(loss.isPartial && despiteLoss)) throw new Damage(path, loss.problem, remedy);
    };
    let db: Database | undefined;
    try {
      makeDirectory(path);
      refuseOrNote(await findLossAtRest(path));
      db = new ClassicLevel(path, { valueEncoding: 'buffer', writeBufferSize, multithreading: isShared });
      await db.open();
      refuseOrNote(findIgnoredError(path));
      return new LevelStore(db, remedy);
    } catch (error) {
      await db?.close();
      throw refusalOf(path, error, remedy);
    }
  }

  async *scan(from: string, to: string): AsyncIterable<Entry> {
    try {
      for await (const [key, row] of this.db.iterator({ gte: from, lt: to }))
        yield [key, this.unseal(key, row)];
    } catch (error) {
      throw isCorruption(error) ? this.damage(`a range of rows cannot be read (${messageOf(error)})`) : error;
    }
  }

  async write(writes: readonly Write[], { sync }: { sync: boolean }): Promise<void> {
    const group = this.#waiting ?? this.#startGroup();
    group.sync ||= sync;
    for (const [key, value] of writes) {
      if (value) group.batch.put(key, seal(key, value));
      else group.batch.del(key);
    }
    // An empty batch would be skipped, and with it the flush of earlier writes.
    if (sync && group.batch.length === 0) group.batch.del(UNUSED_KEY);
    return this.#lastWrite;
  }

  reclaim(bytes: number): void {
    this.#compactor.note(bytes);
  }

  /** Flushes the writes in hand, and saves them if the log is gone. */
  close(): Promise<void> {
    this.#closing ??= Promise.allSettled([this.write([], { sync: true }), this.#compactor.stop()]).then(
      () => {
        this.#watermark.close();
        return this.db.close();
      },
    );
    return this.#closing;
  }

  async #land({ batch, sync }: Group): Promise<void> {
    // What a lost log held is still in memory. Compacting any range puts that in a table, and starts a new log.
    if (!this.#watermark.isLogWhole) await this.db.compactRange(UNUSED_KEY, UNUSED_KEY);
    await batch.write({ sync });
    await this.#watermark.advance({ sync });
  }

  // LevelDB's writes run on the thread pool, where two in flight could land in either order.
  #startGroup(): Group {
    const group: Group = { batch: this.db.batch(), sync: false };
    this.#waiting = group;
    this.#lastWrite = this.#lastWrite.then(
      async () => {
        this.#waiting = undefined;
        await this.#land(group).catch((error: unknown) => {
          // A compaction that meets damage fails all later writes.
          if (isCorruption(error)) throw this.damage(messageOf(error));
          throw new Error(`cannot write to ${this.db.location}: ${messageOf(error)}. ${WRITE_REMEDY}`);
        });
      },
      async (error: unknown) => {
        this.#waiting = undefined;
        await group.batch.close();
        throw error;
      },
    );
    return group;
  }
}
