import { asBuffer, utf8 } from '../bytes.ts';
import type { Store, Write } from '../ports.ts';
import { KEYS } from './keys.ts';

export const toJson = (value: unknown): Uint8Array => utf8(JSON.stringify(value));

/** For the node's own records, whose shape the format version fixes. */
export const fromJson = <T>(bytes: Uint8Array): T => JSON.parse(asBuffer(bytes).toString()) as T;

export function readJson<T>(store: Store, key: string): T | undefined {
  const bytes = store.get(key);
  return bytes && fromJson<T>(bytes);
}

export const formatStamp = (version: number): Write => [KEYS.format, toJson(version)];

/** False for a store that was never written. Throws for one that a later release wrote. */
export function hasFormat(store: Store, name: string, version: number): boolean {
  const found = readJson<number>(store, KEYS.format);
  if (found !== undefined && found > version) {
    throw new Error(
      `the ${name} has format ${found}, but this release reads up to ${version}: upgrade Leveret`,
    );
  }
  return found !== undefined;
}
