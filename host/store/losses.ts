// Two kinds of damage that LevelDB passes over as it opens.
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** The next opening would find nothing wrong, so the loss is noted beside the database. */
const noteOf = (path: string): string => join(path, 'DAMAGED');

/** LevelDB would start a new database there, and delete the old one's tables. */
export const lacksCurrent = (path: string): boolean =>
  existsSync(path) &&
  !existsSync(join(path, 'CURRENT')) &&
  readdirSync(path).some((name) => /^\d+\.(log|ldb)$/.test(name));

/** What was skipped of the write-ahead log, now or at an earlier opening. LevelDB tells only its own LOG file. */
export function findLoss(path: string): string | undefined {
  const skipped = /([^/\\\s]+): dropping (\d+) bytes; (.*)/.exec(readFileSync(join(path, 'LOG'), 'utf8'));
  if (skipped) {
    const [, file, bytes, why] = skipped;
    writeFileSync(noteOf(path), `${bytes} bytes of ${file} were lost (${why})\n`, { flush: true });
  }
  return existsSync(noteOf(path)) ? readFileSync(noteOf(path), 'utf8').trim() : undefined;
}

export const forgetLoss = (path: string): void => rmSync(noteOf(path), { force: true });
