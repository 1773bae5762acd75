import { hash } from 'node:crypto';

/** Lower-case hex. Ids, keys and addresses take this form: it can key a Map and sorts as its bytes do. */
export type Hex = string;

export const EMPTY: Uint8Array = new Uint8Array(0);

export const asBuffer = (bytes: Uint8Array): Buffer =>
  Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);

export const toHex = (bytes: Uint8Array): Hex => asBuffer(bytes).toString('hex');
export const fromHex = (hex: Hex): Uint8Array => Buffer.from(hex, 'hex');
export const utf8 = (text: string): Uint8Array => Buffer.from(text);
export const concat = (...parts: Uint8Array[]): Uint8Array => Buffer.concat(parts);
export const equalBytes = (a: Uint8Array, b: Uint8Array): boolean => Buffer.compare(a, b) === 0;

/** Big-endian, as is every integer that is hashed or signed. */
export function u32(value: number): Uint8Array {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

export function u64(value: number | bigint): Uint8Array {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeBigUInt64BE(BigInt(value));
  return bytes;
}

export const readU64 = (bytes: Uint8Array, offset = 0): bigint => asBuffer(bytes).readBigUInt64BE(offset);

const joined = (parts: Uint8Array[]): Uint8Array => (parts.length === 1 && parts[0]) || Buffer.concat(parts);

export const sha256 = (...parts: Uint8Array[]): Uint8Array => hash('sha256', joined(parts), 'buffer');
export const sha256Hex = (...parts: Uint8Array[]): Hex => hash('sha256', joined(parts), 'hex');

/** The order for `sort`: by value or code unit, never by locale. */
export const compare = <T extends string | number | bigint>(a: T, b: T): number =>
  a < b ? -1 : a > b ? 1 : 0;

export const isStrictlyAscending = <T extends string | number>(items: readonly T[]): boolean =>
  items.every((item, i) => i === 0 || (items[i - 1] as T) < item);
