// LevelDB passes over most losses as it opens, and then deletes the files that showed them. So we look first.
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { writeDurably } from '../../files/durable.ts';
import { readManifest } from './manifest.ts';
import { readRecords } from './records.ts';
import { fileName, logsIn, readWatermark, sizeOf } from './watermark.ts';

/** The files that only a database that was once open has. */
const SIGN_OF_USE = /^(\d+\.(log|ldb)|MANIFEST-(?!0+1$)\d+)$/;

export interface Loss {
  problem: string;
  /** Every file is whole but for a part of a log, so the rest can still be read and checked. */
  isPartial: boolean;
}

const textOf = (file: string): string => (existsSync(file) ? readFileSync(file, 'utf8') : '');
const fileLoss = (name: string, how = 'is missing'): Loss => ({
  problem: `its file ${name} ${how}`,
  isPartial: false,
});

function checkLog(path: string, name: string, flushedBytes: number): Loss | undefined {
  if (!existsSync(join(path, name))) return fileLoss(name);
  const file = readFileSync(join(path, name));
  if (file.length < flushedBytes)
    return fileLoss(
      name,
      `is cut short: it has ${file.length} of the ${flushedBytes} bytes that were flushed`,
    );
  const { soundBytes, hasGap } = readRecords(file);
  // A bad record at the end that was never flushed is a torn write, of which nobody was told.
  if (!hasGap && soundBytes >= flushedBytes) return undefined;
  return {
    problem: `${file.length - soundBytes} bytes of ${name} were lost (checksum mismatch)`,
    isPartial: true,
  };
}

function checkFiles(path: string): Loss | undefined {
  if (!existsSync(join(path, 'CURRENT')))
    return readdirSync(path).some((name) => SIGN_OF_USE.test(name)) ? fileLoss('CURRENT') : undefined;
  const manifest = /^(MANIFEST-\d+)\n$/.exec(textOf(join(path, 'CURRENT')))?.[1];
  if (!manifest) return fileLoss('CURRENT', 'names no MANIFEST');
  if (!existsSync(join(path, manifest))) return fileLoss(manifest);
  const { log: oldest, tables } = readManifest(readFileSync(join(path, manifest)));
  if (oldest === undefined) return fileLoss(manifest, 'is cut short or garbled');
  for (const [table, bytes] of tables) {
    const name = fileName(table, 'ldb');
    const size = sizeOf(join(path, name));
    if (size !== bytes)
      return fileLoss(name, size === undefined ? undefined : `has ${size} bytes, not ${bytes}`);
  }
  const mark = readWatermark(path);
  const logs = new Set([oldest, mark?.log ?? 0, ...logsIn(path)].filter((log) => log > 0 && log >= oldest));
  const losses = [...logs].flatMap(
    (log) => checkLog(path, fileName(log, 'log'), log === mark?.log ? mark.bytes : 0) ?? [],
  );
  return losses.find(({ isPartial }) => !isPartial) ?? losses[0];
}

/** What the last opening could not read, and went on without. LevelDB tells only its own LOG file. */
export function findIgnoredError(path: string): Loss | undefined {
  const error = /Ignoring error (.*)|dropping \d+ bytes; (IO error.*)/.exec(textOf(join(path, 'LOG')));
  return error ? { problem: `a log was skipped (${error[1] ?? error[2]})`, isPartial: true } : undefined;
}

/** Once LevelDB has opened it, the database shows no sign of its loss, so a note stands in for that. */
const noteOf = (path: string): string => join(path, 'DAMAGED');

export const noteLoss = (path: string, { problem }: Loss): void => writeDurably(noteOf(path), `${problem}\n`);

export const forgetLoss = (path: string): void => rmSync(noteOf(path), { force: true });

/** Changes nothing. The answer means nothing while the database is open. */
export function findLoss(path: string): Loss | undefined {
  const noted = existsSync(noteOf(path))
    ? { problem: textOf(noteOf(path)).trim(), isPartial: true }
    : undefined;
  return checkFiles(path) ?? noted ?? findIgnoredError(path);
}
