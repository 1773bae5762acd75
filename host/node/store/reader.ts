import { ClassicLevel } from 'classic-level';
import { messageOf } from '../../../src/errors.ts';
import { codeOf } from '../../files/errors.ts';
import { unseal } from './checksum.ts';

export type Database = ClassicLevel<string, Uint8Array>;

export class Damage extends Error {
  override name = 'Damage';

  constructor(path: string, problem: string, remedy = 'restore it') {
    super(`${path} is damaged: ${problem}. To recover, ${remedy}`);
  }
}

/** classic-level gives no code to a fault that it meets while it opens or iterates. */
export const isCorruption = (error: unknown): boolean =>
  codeOf(error) === 'LEVEL_CORRUPTION' || messageOf(error).startsWith('Corruption');

/** Reads the rows of an open database. Reading a damaged row throws Damage. */
export class Reader {
  /** Hears of damage even if the reader carries on, as the server of a request does. */
  onDamage: ((damage: Damage) => void) | undefined;
  protected readonly db: Database;
  readonly #remedy: string | undefined;

  constructor(db: Database, remedy: string | undefined) {
    this.db = db;
    this.#remedy = remedy;
  }

  get(key: string): Uint8Array | undefined {
    try {
      const row = this.db.getSync(key);
      return row && this.unseal(key, row);
    } catch (error) {
      throw isCorruption(error) ? this.damage(`row ${key} cannot be read (${messageOf(error)})`) : error;
    }
  }

  protected unseal(key: string, row: Uint8Array): Uint8Array {
    const value = unseal(key, row);
    if (!value) throw this.damage(`row ${key} fails its checksum`);
    return value;
  }

  protected damage(problem: string): Damage {
    const damage = new Damage(this.db.location, problem, this.#remedy);
    this.onDamage?.(damage);
    return damage;
  }
}

/** Gives a worker thread the chain's database, which the main thread has open as shared. The thread's end closes it. */
export async function joinData(path: string): Promise<Reader> {
  const db: Database = new ClassicLevel(path, {
    valueEncoding: 'buffer',
    multithreading: true,
    createIfMissing: false,
  });
  await db.open();
  return new Reader(db, 'restore it from a backup, or run `leveret reset` and sync from the peers');
}
