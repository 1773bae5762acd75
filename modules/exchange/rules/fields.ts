// The field types of the exchange's messages, on top of the tx reader.
import { concat, type Hex, toHex, utf8 } from '../../../src/bytes.ts';
import { invalid } from '../../../src/tx/fields.ts';
import type { Reader } from '../../../src/tx/reader.ts';
import { MalformedTx } from '../../../src/tx/tx.ts';

export const SIGNATURE_BYTES = 64;

export function uint32(fields: Reader, field: number): number {
  const value = fields.uint64(field);
  if (value >= 2n ** 32n) throw new MalformedTx('decoding', `field ${field} exceeds 32 bits`);
  return Number(value);
}

export function sint32(fields: Reader, field: number): number {
  const zigzag = uint32(fields, field);
  return (zigzag >>> 1) ^ -(zigzag & 1);
}

export const positive = (value: bigint, name: string): bigint =>
  value > 0n ? value : invalid(`${name} must be above 0`);

export const sized = (bytes: Uint8Array, size: number, name: string): Hex =>
  bytes.length === size ? toHex(bytes) : invalid(`${name} must be ${size} bytes`);

/** What a SubAccount's key signs. The chain id keeps a signature from serving on another chain. */
export const offChainPreimage = (
  tag: 'order' | 'cancel' | 'subaccount',
  chainId: string,
  body: Uint8Array,
): Uint8Array => concat(utf8(`leveret/${tag}\0${chainId}\0`), body);
