// Edwards25519 on libsodium. Points and scalars are their 32-byte, little-endian encodings.
import sodium from 'sodium-native';
import { concat, equalBytes } from '../bytes.ts';

const ZERO = new Uint8Array(32);
const IDENTITY = Uint8Array.of(1, ...ZERO.subarray(1));

function output(write: (result: Uint8Array) => void): Uint8Array {
  const result = Buffer.allocUnsafe(32);
  write(result);
  return result;
}

const add = (p: Uint8Array, q: Uint8Array): Uint8Array =>
  output((sum) => sodium.crypto_core_ed25519_add(sum, p, q));

export const subtract = (p: Uint8Array, q: Uint8Array): Uint8Array =>
  output((difference) => sodium.crypto_core_ed25519_sub(difference, p, q));

export const isIdentity = (point: Uint8Array): boolean => equalBytes(point, IDENTITY);

/** Up to 64 bytes, modulo the group's order. */
export const reduce = (bytes: Uint8Array): Uint8Array =>
  output((scalar) =>
    sodium.crypto_core_ed25519_scalar_reduce(scalar, concat(bytes, new Uint8Array(64 - bytes.length))),
  );

/** a·b + c, byte by byte: a bigint would take a time that depends on the secrets. */
export function multiplyAdd(a: Uint8Array, b: Uint8Array, c: Uint8Array): Uint8Array {
  const wide = new Uint8Array(64);
  let carry = 0;
  for (let place = 0; place < wide.length; place++) {
    carry += c[place] ?? 0;
    for (let i = 0; i < a.length && i <= place; i++) carry += (a[i] ?? 0) * (b[place - i] ?? 0);
    wide[place] = carry;
    carry >>>= 8;
  }
  return reduce(wide);
}

// libsodium throws where a product is the identity, so those cases are answered here.

/** The scalar is reduced. */
export const multiplyBase = (scalar: Uint8Array): Uint8Array =>
  equalBytes(scalar, ZERO)
    ? IDENTITY
    : output((product) => sodium.crypto_scalarmult_ed25519_base_noclamp(product, scalar));

/** The scalar is reduced, and the point in the prime-order subgroup. */
export const multiply = (scalar: Uint8Array, point: Uint8Array): Uint8Array =>
  equalBytes(scalar, ZERO) || isIdentity(point)
    ? IDENTITY
    : output((product) => sodium.crypto_scalarmult_ed25519_noclamp(product, scalar, point));

/** Any point of the curve, whatever its order. */
export interface CurvePoint {
  /** P, 2P and 4P. */
  doublings: Uint8Array[];
  /** 8P, which is in the prime-order subgroup. */
  cleared: Uint8Array;
}

/** By RFC 8032's strict rules: libsodium also reads a padded encoding, but never writes one. */
export function decodePoint(bytes: Uint8Array): CurvePoint | undefined {
  try {
    if (!equalBytes(add(bytes, IDENTITY), bytes)) return undefined;
  } catch {
    return undefined;
  }
  const twice = add(bytes, bytes);
  const fourTimes = add(twice, twice);
  // A point may be kept, so it must not pin the message that it came in, or a slab of Node's pool.
  return {
    doublings: [bytes, twice, fourTimes].map((point) => new Uint8Array(point)),
    cleared: new Uint8Array(add(fourTimes, fourTimes)),
  };
}

/** libsodium multiplies only in the prime-order subgroup, so n·P is taken as ⌊n/8⌋·8P + (n mod 8)·P. */
export function multiplyAny(scalar: Uint8Array, { doublings, cleared }: CurvePoint): Uint8Array {
  const eighth = ZERO.map((_, i) => ((scalar[i] ?? 0) >> 3) | ((scalar[i + 1] ?? 0) << 5));
  return doublings
    .filter((_, bit) => ((scalar[0] ?? 0) >> bit) & 1)
    .reduce((sum, point) => add(sum, point), multiply(eighth, cleared));
}
