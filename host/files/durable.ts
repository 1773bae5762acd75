// A flushed file can still vanish in a power cut, unless the directory that names it is flushed too.
import { closeSync, fsyncSync, mkdirSync, openSync, type WriteFileOptions, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';

export function syncDirectory(path: string): void {
  // Windows cannot open a directory, and has no need to.
  if (process.platform === 'win32') return;
  const directory = openSync(path, 'r');
  try {
    fsyncSync(directory);
  } finally {
    closeSync(directory);
  }
}

export function writeDurably(
  path: string,
  text: string,
  options: Extract<WriteFileOptions, object> = {},
): void {
  writeFileSync(path, text, { ...options, flush: true });
  syncDirectory(dirname(path));
}

/** Makes the directory and its parents, if they are missing. */
export function makeDirectory(path: string, mode = 0o777): void {
  const outermost = mkdirSync(resolve(path), { recursive: true, mode });
  for (let made = resolve(path); outermost && made.startsWith(outermost); made = dirname(made))
    syncDirectory(dirname(made));
}
