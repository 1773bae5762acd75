// SLIP-10 key derivation on nist256p1, and on secp256k1, where it is BIP-32's.
import { createHmac } from 'node:crypto';
import { concat, fromHex, u32, utf8 } from '../bytes.ts';
import type { Curve } from './address.ts';
import { ecdsaOf } from './curves.ts';

/** Added to an index to harden it. */
export const HARDENED = 2 ** 31;

const SEED_KEYS: Record<Curve, string> = { secp256r1: 'Nist256p1 seed', secp256k1: 'Bitcoin seed' };

export interface ExtendedKey {
  privateKey: Uint8Array;
  chainCode: Uint8Array;
}

const hmac = (key: Uint8Array, ...parts: Uint8Array[]): Uint8Array =>
  createHmac('sha512', key)
    .update(concat(...parts))
    .digest();

function masterKey(curve: Curve, seed: Uint8Array): ExtendedKey {
  const digest = hmac(utf8(SEED_KEYS[curve]), seed);
  const privateKey = digest.subarray(0, 32);
  return ecdsaOf(curve).isPrivateKey(privateKey)
    ? { privateKey, chainCode: digest.subarray(32) }
    : masterKey(curve, digest);
}

function childKey(curve: Curve, parent: ExtendedKey, index: number): ExtendedKey {
  const { scalars: Fn, publicKeyOf } = ecdsaOf(curve);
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

export const derivePath = (
  seed: Uint8Array,
  path: readonly number[],
  curve: Curve = 'secp256r1',
): ExtendedKey => path.reduce((parent, index) => childKey(curve, parent, index), masterKey(curve, seed));
