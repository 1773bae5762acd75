// A log that was cut short looks to LevelDB like one that was never longer. So a file beside it says how much
// of it was flushed. That file is written after each flush and is not flushed itself: it may say less, never more.
import { closeSync, existsSync, openSync, readdirSync, readFileSync, statSync, writeSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { syncDirectory } from '../../files/durable.ts';
import { codeOf } from '../../files/errors.ts';

const WATERMARK_FILE = 'SYNCED';
/** Every mark has this length, so it overwrites the one before in place. */
const MARK_BYTES = 40;

export interface LogPosition {
  log: number;
  bytes: number;
}

export const fileName = (number: number, ending: 'log' | 'ldb'): string =>
  `${String(number).padStart(6, '0')}.${ending}`;

/** The numbers of a database's write-ahead logs, oldest first. */
export const logsIn = (path: string): number[] =>
  readdirSync(path)
    .filter((name) => /^\d+\.log$/.test(name))
    .map((name) => Number.parseInt(name, 10))
    .sort((a, b) => a - b);

export const sizeOf = (file: string): number | undefined => statSync(file, { throwIfNoEntry: false })?.size;

export function readWatermark(path: string): LogPosition | undefined {
  const file = join(path, WATERMARK_FILE);
  const mark = existsSync(file) && /^(\d+)\.log (\d+) *\n$/.exec(readFileSync(file, 'latin1'));
  return mark ? { log: Number(mark[1]), bytes: Number(mark[2]) } : undefined;
}

/** LevelDB deletes a log only once a flushed table holds its writes. */
async function flushLog(file: string): Promise<void> {
  const handle = await open(file, 'r+').catch((error: unknown) => {
    if (codeOf(error) !== 'ENOENT') throw error;
  });
  await handle?.datasync().finally(() => handle.close());
}

/** Follows the end of an open database's log. */
export class Watermark {
  readonly #path: string;
  readonly #file: number;
  #end: LogPosition = { log: 0, bytes: 0 };

  constructor(path: string) {
    this.#path = path;
    this.#file = openSync(join(path, WATERMARK_FILE), 'w');
    this.#findEnd();
  }

  /** False if something deleted or emptied the log. LevelDB would go on writing to it. */
  get isLogWhole(): boolean {
    const { log, bytes } = this.#end;
    // A compaction starts a new log, and then deletes the old one.
    return (sizeOf(this.#fileOf(log)) ?? -1) >= bytes || logsIn(this.#path).some((other) => other > log);
  }

  /** Is called after each write, before the next one starts. */
  async advance({ sync }: { sync: boolean }): Promise<void> {
    const { log } = this.#end;
    this.#findEnd();
    if (this.#end.log !== log) {
      // When LevelDB starts a new log, it flushes neither the old one nor the new one's name.
      for (const old of logsIn(this.#path).filter((each) => each >= log && each < this.#end.log))
        await flushLog(this.#fileOf(old));
      syncDirectory(this.#path);
    }
    const mark = `${fileName(this.#end.log, 'log')} ${this.#end.bytes}`;
    if (sync) writeSync(this.#file, `${mark.padEnd(MARK_BYTES - 1)}\n`, 0);
  }

  close(): void {
    closeSync(this.#file);
  }

  #fileOf(log: number): string {
    return join(this.#path, fileName(log, 'log'));
  }

  /** The directory may be large, so it is listed only if the write did not go to the known log. */
  #findEnd(): void {
    const { log, bytes } = this.#end;
    const size = sizeOf(this.#fileOf(log)) ?? 0;
    const newest = size > bytes ? log : (logsIn(this.#path).at(-1) ?? 0);
    this.#end =
      newest > log
        ? { log: newest, bytes: sizeOf(this.#fileOf(newest)) ?? 0 }
        : { log, bytes: Math.max(size, bytes) };
  }
}
