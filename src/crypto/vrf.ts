// ECVRF-EDWARDS25519-SHA512-TAI of RFC 9381, with key validation. The names are the RFC's.
import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { concat, equalBytes, type Hex, toHex } from '../bytes.ts';
import {
  type CurvePoint,
  decodePoint,
  isIdentity,
  multiply,
  multiplyAdd,
  multiplyAny,
  multiplyBase,
  reduce,
  subtract,
} from './edwards.ts';

const SUITE = 3;
const DOMAINS = { encodeToCurve: 1, challenge: 2, output: 3 } as const;
const PROOF_BYTES = 80;

/** A validator's key comes in every layer, and a proof is read again when its block is built. */
const points = new LRUCache<Hex, CurvePoint>({ max: 1024 });

function recentPoint(bytes: Uint8Array): CurvePoint | undefined {
  const key = toHex(bytes);
  const point = points.get(key) ?? decodePoint(bytes);
  if (point) points.set(key, point);
  return point;
}

const sha512 = (...parts: Uint8Array[]): Buffer => hash('sha512', concat(...parts), 'buffer');

const suiteHash = (domain: keyof typeof DOMAINS, ...parts: Uint8Array[]): Uint8Array =>
  sha512(Uint8Array.of(SUITE, DOMAINS[domain]), ...parts, Uint8Array.of(0));

const challenge = (...points: Uint8Array[]): Uint8Array => suiteHash('challenge', ...points).subarray(0, 16);

/** Half of all tries succeed, so the one-byte counter does not run out. */
function encodeToCurve(publicKey: Uint8Array, input: Uint8Array): Uint8Array {
  for (let counter = 0; ; counter++) {
    const point = decodePoint(
      suiteHash('encodeToCurve', publicKey, input, Uint8Array.of(counter)).subarray(0, 32),
    );
    if (point && !isIdentity(point.cleared)) return point.cleared;
  }
}

/** The private key is an Ed25519 seed. */
export function prove(privateKey: Uint8Array, input: Uint8Array): Uint8Array {
  const expanded = sha512(privateKey);
  expanded[0] = expanded.readUInt8(0) & 0b1111_1000;
  expanded[31] = (expanded.readUInt8(31) & 0b0011_1111) | 0b0100_0000;
  const x = reduce(expanded.subarray(0, 32));
  const publicKey = multiplyBase(x);
  const h = encodeToCurve(publicKey, input);
  const gamma = multiply(x, h);
  const k = reduce(sha512(expanded.subarray(32), h));
  const c = challenge(publicKey, h, gamma, multiplyBase(k), multiply(k, h));
  return concat(gamma, c, multiplyAdd(c, x, k));
}

function decodeProof(proof: Uint8Array): { gamma: CurvePoint; c: Uint8Array; s: Uint8Array } | undefined {
  if (proof.length !== PROOF_BYTES) return undefined;
  const gamma = recentPoint(proof.subarray(0, 32));
  const s = proof.subarray(48);
  return gamma && equalBytes(reduce(s), s) ? { gamma, c: proof.subarray(32, 48), s } : undefined;
}

/** The 64-byte output, without checking the proof. */
export function proofToOutput(proof: Uint8Array): Uint8Array | undefined {
  const parts = decodeProof(proof);
  return parts && suiteHash('output', parts.gamma.cleared);
}

/** The output, if the proof is valid. */
export function verify(publicKey: Uint8Array, input: Uint8Array, proof: Uint8Array): Uint8Array | undefined {
  const y = publicKey.length === 32 ? recentPoint(publicKey) : undefined;
  const parts = decodeProof(proof);
  if (!y || isIdentity(y.cleared) || !parts) return undefined;
  const { gamma, c, s } = parts;
  const h = encodeToCurve(publicKey, input);
  const u = subtract(multiplyBase(s), multiplyAny(c, y));
  const v = subtract(multiply(s, h), multiplyAny(c, gamma));
  const isValid = equalBytes(challenge(publicKey, h, proof.subarray(0, 32), u, v), c);
  return isValid ? suiteHash('output', gamma.cleared) : undefined;
}
