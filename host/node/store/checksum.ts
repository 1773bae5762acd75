// LevelDB does not verify its own checksums when it reads, so each row carries one.
import { crc32 } from 'node:zlib';
import { asBuffer } from '../../../src/bytes.ts';

const CHECKSUM_BYTES = 4;

/** It covers the key, so that a value cannot turn up under another. */
const checksumOf = (key: string, value: Uint8Array): number =>
  // zlib answers 0 for an empty buffer that has no memory behind it.
  value.length === 0 ? crc32(key) : crc32(value, crc32(key));

export function seal(key: string, value: Uint8Array): Uint8Array {
  const row = Buffer.allocUnsafe(value.length + CHECKSUM_BYTES);
  row.set(value);
  row.writeUInt32BE(checksumOf(key, value), value.length);
  return row;
}

/** Undefined if the row is damaged. */
export function unseal(key: string, row: Uint8Array): Uint8Array | undefined {
  const length = row.length - CHECKSUM_BYTES;
  if (length < 0) return undefined;
  const value = row.subarray(0, length);
  return asBuffer(row).readUInt32BE(length) === checksumOf(key, value) ? value : undefined;
}
