import { readFileSync } from 'node:fs';
import { attempt, Malformed, messageOf, wellFormed } from '../../src/errors.ts';
import { codeOf, UsageError } from './errors.ts';

const READ_FAILURES: Record<string, string> = {
  ENOENT: 'it does not exist',
  EISDIR: 'it is a directory',
  EACCES: 'this user may not read it',
};

/** By the byte-order mark or, without one, by the zero half of the first character, which is ASCII. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}

/** Text as editors save it and as people paste it, made plain. Throws Malformed for a legacy code page. */
export function decodeText(bytes: Uint8Array): string {
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes).replace(/\r+\n?/g, '\n');
  const bad = text.search(/[\0\ufffd]/);
  if (bad >= 0) {
    const line = text.slice(0, bad).split('\n').length;
    throw new Malformed(`line ${line} is neither UTF-8 nor UTF-16: save the file as UTF-8`);
  }
  return text
    .replace(/[\u200b\u2060\ufeff]/g, '')
    .replace(/\p{Zs}/gu, ' ')
    .normalize('NFC');
}

/** Text that was copied from a page or a chat may bring the marks of its code block. Throws Malformed. */
export function checkIsUnfenced(text: string): void {
  wellFormed(
    !text.trimStart().startsWith('```'),
    'it begins with ```: remove that line, and the one that closes it',
  );
}

/** Reads a file that users edit. What `parse` refuses becomes a UsageError that names the file. */
export function readUserFile<T>(path: string, parse: (text: string) => T): T {
  let bytes: Uint8Array;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const why = READ_FAILURES[String(codeOf(error))] ?? messageOf(error);
    throw new UsageError(`cannot read ${path}: ${why}`);
  }
  const value = attempt(() => parse(decodeText(bytes)));
  if (value instanceof Malformed) throw new UsageError(`${path}: ${value.message}`);
  return value;
}
