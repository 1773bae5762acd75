import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { decodeAddress, encodeAddress, type KeyKind } from '../../src/crypto/address.ts';
import { messageOf } from '../../src/errors.ts';
import { commandFor, shellWord } from './advice.ts';
import { codeOf, UsageError } from './errors.ts';
import { describeKeyFile, type KeyLabel, readKeyFile } from './keyfile.ts';

/** It cannot be mistaken for a path. */
export const isKeyName = (text: string): boolean => /^[\p{L}\p{N}_][\p{L}\p{N}_-]{0,63}$/u.test(text);

export const keyPath = (home: string, name: string): string => join(home, 'keys', `${name}.json`);

/** In order. */
export function keyNames(home: string): string[] {
  const files = existsSync(join(home, 'keys')) ? readdirSync(join(home, 'keys')).toSorted() : [];
  return files.filter((file) => file.endsWith('.json')).map((file) => basename(file, '.json'));
}

/** An operator's key answers to its account's address too. */
function hasAddress({ kind, address }: KeyLabel, text: string): boolean {
  return (
    address === text ||
    (kind === 'validator' && encodeAddress('account', decodeAddress(kind, address)) === text)
  );
}

/** Users give a key of their home by its name or address, and any other by its path. */
export function findKey(home: string, nameOrPath: string): string {
  if (!isKeyName(nameOrPath)) return nameOrPath;
  if (existsSync(keyPath(home, nameOrPath))) return keyPath(home, nameOrPath);
  const paths = /^sphx/i.test(nameOrPath) ? keyNames(home).map((name) => keyPath(home, name)) : [];
  const found = paths.find((path) => hasAddress(readKeyLabel(path), nameOrPath.toLowerCase()));
  if (found) return found;
  throw new UsageError(
    `${home} has no key named ${nameOrPath}: see ${commandFor(home, 'keys list')}, or give the path of a key file`,
  );
}

function asUser<T>(path: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new UsageError(
      codeOf(error) === 'ENOENT' ? `the key file ${path} does not exist` : messageOf(error),
    );
  }
}

/** What a key file shows without its passphrase. */
export const readKeyLabel = (path: string): KeyLabel => asUser(path, () => describeKeyFile(path));

/** The private key in a key file that the user named. */
export const readKey = (path: string, kinds: readonly KeyKind[], passphrase?: string): Uint8Array =>
  asUser(path, () => {
    // Windows has no such bits.
    if (process.platform !== 'win32' && statSync(path).isFile() && (statSync(path).mode & 0o077) !== 0)
      throw new Error(`the key file ${path} is open to other users: run "chmod 600 ${shellWord(path)}"`);
    const { kind, privateKey } = readKeyFile(path, passphrase);
    if (kinds.includes(kind)) return privateKey;
    throw new Error(`${path} holds a key of kind ${kind}: use one of kind ${kinds.join(' or ')}`);
  });
