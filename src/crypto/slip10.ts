// SLIP-10 key derivation on nist256p1.
import { createHmac } from 'node:crypto';
import { p256 } from '@noble/curves/nist.js';
import { concat, fromHex, u32, utf8 } from '../bytes.ts';
import { isPrivateKey, publicKeyOf } from './secp256r1.ts';

/** Added to an index to harden it. */
export const HARDENED = 2 ** 31;

const { Fn } = p256.Point;

export interface ExtendedKey {
  privateKey: Uint8Array;
  chainCode: Uint8Array;
}

const hmac = (key: Uint8Array, ...parts: Uint8Array[]): Uint8Array =>
  createHmac('sha512', key)
    .update(concat(...parts))
    .digest();

function masterKey(seed: Uint8Array): ExtendedKey {
  const digest = hmac(utf8('Nist256p1 seed'), seed);
  const privateKey = digest.subarray(0, 32);
  return isPrivateKey(privateKey) ? { privateKey, chainCode: digest.subarray(32) } : masterKey(digest);
}

function childKey(parent: ExtendedKey, index: number): ExtendedKey {
  let data =
    index >= HARDENED ? concat(Uint8Array.of(0), parent.privateKey) : fromHex(publicKeyOf(parent.privateKey));
  for (;;) {
    const digest = hmac(parent.chainCode, data, u32(index));
    const tweak = Fn.fromBytes(digest.subarray(0, 32), true);
    const key = Fn.add(tweak, Fn.fromBytes(parent.privateKey));
    const chainCode = digest.subarray(32);
    if (tweak < Fn.ORDER && key !== 0n) return { privateKey: Fn.toBytes(key), chainCode };
    data = concat(Uint8Array.of(1), chainCode);
  }
}

export const derivePath = (seed: Uint8Array, path: readonly number[]): ExtendedKey =>
  path.reduce(childKey, masterKey(seed));
