import { type ChainedBatch, ClassicLevel } from 'classic-level';
import { messageOf } from '../../src/errors.ts';
import type { Entry, Store, Write } from '../../src/ports.ts';
import { codeOf } from '../errors.ts';
import { seal, unseal } from './checksum.ts';
import { findLoss, lacksCurrent } from './losses.ts';

/** Sorts after every ASCII key in use. */
const UNUSED_KEY = '\x7f';

type Database = ClassicLevel<string, Uint8Array>;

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
}

export class Damage extends Error {
  override name = 'Damage';

  constructor(path: string, problem: string, remedy = 'restore it') {
    super(`${path} is damaged: ${problem}. To recover, ${remedy}`);
  }
}

export class InUse extends Error {
  override name = 'InUse';
}

const WRITE_REMEDY = 'Make room or mend the disk, then start again: nothing that was acknowledged is lost';

/** classic-level gives no code to a fault that it meets while it opens or iterates. */
const isCorruption = (error: unknown): boolean =>
  codeOf(error) === 'LEVEL_CORRUPTION' || messageOf(error).startsWith('Corruption');

function refusalOf(path: string, error: unknown, remedy: string | undefined): Error {
  const cause = (error instanceof Error && error.cause) || error;
  if (cause instanceof Damage) return cause;
  if (codeOf(cause) === 'LEVEL_LOCKED')
    return new InUse(`${path} is in use by another node: stop that one, or use another home`);
  if (isCorruption(cause)) return new Damage(path, messageOf(cause), remedy);
  return new Error(`cannot open ${path}: ${messageOf(cause)}. Make room or mend the disk, then start again`);
}

/** The Store port on LevelDB. Reading a damaged row throws Damage. */
export class LevelStore implements Store {
  /** Hears of damage even if the reader carries on, as the server of a request does. */
  onDamage: ((damage: Damage) => void) | undefined;
  readonly #db: Database;
  readonly #remedy: string | undefined;
  #waiting: Group | undefined;
  /** Once a write fails, so does every later one: none may land without those before it. */
  #lastWrite: Promise<void> = Promise.resolve();

  private constructor(db: Database, remedy: string | undefined) {
    this.#db = db;
    this.#remedy = remedy;
  }

  /** Makes the directory if it is missing. */
  static async open(path: string, options: StoreOptions = {}): Promise<LevelStore> {
    const { writeBufferBytes: writeBufferSize = 4 << 20, remedy, despiteLoss } = options;
    if (lacksCurrent(path)) throw new Damage(path, 'its file CURRENT is missing', remedy);
    const db: Database = new ClassicLevel(path, { valueEncoding: 'buffer', writeBufferSize });
    try {
      await db.open();
      const loss = findLoss(path);
      if (loss && !despiteLoss) throw new Damage(path, loss, remedy);
    } catch (error) {
      await db.close();
      throw refusalOf(path, error, remedy);
    }
    return new LevelStore(db, remedy);
  }

  get(key: string): Uint8Array | undefined {
    try {
      const row = this.#db.getSync(key);
      return row && this.#unseal(key, row);
    } catch (error) {
      throw isCorruption(error) ? this.#damage(`row ${key} cannot be read (${messageOf(error)})`) : error;
    }
  }

  async *scan(from: string, to: string): AsyncIterable<Entry> {
    try {
      for await (const [key, row] of this.#db.iterator({ gte: from, lt: to }))
        yield [key, this.#unseal(key, row)];
    } catch (error) {
      throw isCorruption(error)
        ? this.#damage(`a range of rows cannot be read (${messageOf(error)})`)
        : error;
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

  /** Waits for the writes in hand. */
  async close(): Promise<void> {
    await Promise.allSettled([this.#lastWrite]);
    await this.#db.close();
  }

  #unseal(key: string, row: Uint8Array): Uint8Array {
    const value = unseal(key, row);
    if (!value) throw this.#damage(`row ${key} fails its checksum`);
    return value;
  }

  #damage(problem: string): Damage {
    const damage = new Damage(this.#db.location, problem, this.#remedy);
    this.onDamage?.(damage);
    return damage;
  }

  // LevelDB's writes run on the thread pool, where two in flight could land in either order.
  #startGroup(): Group {
    const group: Group = { batch: this.#db.batch(), sync: false };
    this.#waiting = group;
    this.#lastWrite = this.#lastWrite.then(
      async () => {
        this.#waiting = undefined;
        await group.batch.write({ sync: group.sync }).catch((error: unknown) => {
          // A compaction that meets damage fails all later writes.
          if (isCorruption(error)) throw this.#damage(messageOf(error));
          throw new Error(`cannot write to ${this.#db.location}: ${messageOf(error)}. ${WRITE_REMEDY}`);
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
