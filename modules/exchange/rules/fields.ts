// These check the fields of the exchange's messages.
import { concat, type Hex, invalid, toHex, utf8 } from '../../api.ts';

export const SIGNATURE_BYTES = 64;

export const positive = (value: bigint, name: string): bigint =>
  value > 0n ? value : invalid(`${name} must be above 0`);

export const flag = (value: number, name: string): boolean =>
  value <= 1 ? value === 1 : invalid(`${name} must be true or false`);

export const sized = (bytes: Uint8Array, size: number, name: string): Hex =>
  bytes.length === size ? toHex(bytes) : invalid(`${name} must be ${size} bytes`);

/** What a SubAccount's key signs. The chain id keeps a signature from serving on another chain. */
export const offChainPreimage = (
  tag: 'order' | 'cancel' | 'subaccount',
  chainId: string,
  body: Uint8Array,
): Uint8Array => concat(utf8(`leveret/${tag}\0${chainId}\0`), body);
