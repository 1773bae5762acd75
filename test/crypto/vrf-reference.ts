// RFC 9381 step by step on noble: slow, and plain enough to check by eye.
import { createHash } from 'node:crypto';
import { ed25519 } from '@noble/curves/ed25519.js';
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js';

export const { Point } = ed25519;
type Point = typeof Point.BASE;
export const ORDER = Point.Fn.ORDER;

const sha512 = (...parts: Uint8Array[]) => createHash('sha512').update(Buffer.concat(parts)).digest();
const suiteHash = (domain: number, ...parts: Uint8Array[]) =>
  sha512(Buffer.of(3, domain), ...parts, Buffer.of(0));

function decode(bytes: Uint8Array) {
  try {
    return Point.fromBytes(bytes, false);
  } catch {
    return undefined;
  }
}

function encodeToCurve(publicKey: Uint8Array, input: Uint8Array) {
  for (let counter = 0; ; counter++) {
    const h = decode(suiteHash(1, publicKey, input, Buffer.of(counter)).subarray(0, 32))?.clearCofactor();
    if (h && !h.is0()) return h;
  }
}

const challenge = (...encoded: Uint8Array[]) => bytesToNumberLE(suiteHash(2, ...encoded).subarray(0, 16));

export interface Twist {
  /** Points of small order to add to the key and to Gamma. */
  key?: Point;
  gamma?: Point;
}

/** A proof under the secret scalar x with nonce k. A twisted one is valid only if c cancels the twist. */
export function proveWith(
  x: bigint,
  nonceFor: (h: Uint8Array) => bigint,
  input: Uint8Array,
  twist: Twist = {},
) {
  const publicKey = Point.BASE.multiplyUnsafe(x)
    .add(twist.key ?? Point.ZERO)
    .toBytes();
  const h = encodeToCurve(publicKey, input);
  const gamma = h
    .multiplyUnsafe(x)
    .add(twist.gamma ?? Point.ZERO)
    .toBytes();
  const k = nonceFor(h.toBytes());
  const [u, v] = [Point.BASE.multiplyUnsafe(k), h.multiplyUnsafe(k)];
  const c = challenge(publicKey, h.toBytes(), gamma, u.toBytes(), v.toBytes());
  const proof = Buffer.concat([gamma, numberToBytesLE(c, 16), numberToBytesLE((k + c * x) % ORDER, 32)]);
  return { publicKey, proof };
}

export function prove(privateKey: Uint8Array, input: Uint8Array) {
  const { scalar, prefix } = ed25519.utils.getExtendedPublicKey(privateKey);
  return proveWith(scalar, (h) => bytesToNumberLE(sha512(prefix, h)) % ORDER, input);
}

export function verify(publicKey: Uint8Array, input: Uint8Array, proof: Uint8Array) {
  const y = decode(publicKey);
  const gamma = decode(proof.subarray(0, 32));
  if (!y || y.isSmallOrder() || !gamma || proof.length !== 80) return undefined;
  const [c, s] = [bytesToNumberLE(proof.subarray(32, 48)), bytesToNumberLE(proof.subarray(48))];
  if (s >= ORDER) return undefined;
  const h = encodeToCurve(publicKey, input);
  const u = Point.BASE.multiplyUnsafe(s).subtract(y.multiplyUnsafe(c));
  const v = h.multiplyUnsafe(s).subtract(gamma.multiplyUnsafe(c));
  const expected = challenge(publicKey, h.toBytes(), gamma.toBytes(), u.toBytes(), v.toBytes());
  return expected === c ? suiteHash(3, gamma.clearCofactor().toBytes()) : undefined;
}
