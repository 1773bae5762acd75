import { type ChainedBatch, ClassicLevel } from 'classic-level';
import { messageOf } from '../../src/errors.ts';
import type { Entry, Store, Write } from '../../src/ports.ts';
import { codeOf } from '../errors.ts';

/** Sorts after every ASCII key in use. */
const UNUSED_KEY = '\x7f';

type Database = ClassicLevel<string, Uint8Array>;

/** The writes that arrived while the one before them was on its way to disk. */
interface Group {
  batch: ChainedBatch<Database, string, Uint8Array>;
  sync: boolean;
}

/** The Store port on LevelDB. */
export class LevelStore implements Store {
  readonly #db: Database;
  #waiting: Group | undefined;
  /** Once a write fails, so does every later one: none may land without those before it. */
  #lastWrite: Promise<void> = Promise.resolve();

  private constructor(db: Database) {
    this.#db = db;
  }

  /** Makes the directory if it is missing. */
  static async open(path: string, writeBufferSize = 4 << 20): Promise<LevelStore> {
    const db: Database = new ClassicLevel(path, { valueEncoding: 'buffer', writeBufferSize });
    try {
      await db.open();
    } catch (error) {
      const cause = (error instanceof Error && error.cause) || error;
      throw new Error(
        codeOf(cause) === 'LEVEL_LOCKED'
          ? `${path} is in use by another node: stop that one, or use another home`
          : `cannot open ${path}: ${messageOf(cause)}`,
      );
    }
    return new LevelStore(db);
  }

  get(key: string): Uint8Array | undefined {
    return this.#db.getSync(key);
  }

  scan(from: string, to: string): AsyncIterable<Entry> {
    return this.#db.iterator({ gte: from, lt: to });
  }

  async write(writes: readonly Write[], { sync }: { sync: boolean }): Promise<void> {
    const group = this.#waiting ?? this.#startGroup();
    group.sync ||= sync;
    for (const [key, value] of writes) {
      if (value) group.batch.put(key, value);
      else group.batch.del(key);
    }
    // An empty batch would be skipped, and with it the flush of earlier writes.
    if (sync && group.batch.length === 0) group.batch.del(UNUSED_KEY);
    return this.#lastWrite;
  }

  /** Waits for the writes in hand. */
  async close(): Promise<void> {
    await Promise.allSettled([this.#lastWrite]);
    await this.#db.close();
  }

  // LevelDB's writes run on the thread pool, where two in flight could land in either order.
  #startGroup(): Group {
    const group: Group = { batch: this.#db.batch(), sync: false };
    this.#waiting = group;
    this.#lastWrite = this.#lastWrite.then(
      async () => {
        this.#waiting = undefined;
        await group.batch.write({ sync: group.sync }).catch((error: unknown) => {
          throw new Error(`cannot write to ${this.#db.location}: ${messageOf(error)}`);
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
