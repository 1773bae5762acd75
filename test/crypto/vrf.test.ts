import { ED25519_TORSION_SUBGROUP } from '@noble/curves/ed25519.js';
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { concat, fromHex, sha256, toHex, u32, utf8 } from '../../src/bytes.ts';
import { decodePoint } from '../../src/crypto/edwards.ts';
import { proofToOutput, prove, verify } from '../../src/crypto/vrf.ts';
import { publishedVectors } from './vectors.ts';
import * as reference from './vrf-reference.ts';

const { Point, ORDER } = reference;
const TORSION = ED25519_TORSION_SUBGROUP.map((hex) => Point.fromHex(hex));
const SECRET = 0x1234_5678_9abc_def0n;
const input = utf8('input');
const nonce = (seed: number) => () => bytesToNumberLE(sha256(u32(seed))) % ORDER;

function verifyBoth(publicKey: Uint8Array, proof: Uint8Array) {
  const output = verify(publicKey, input, proof);
  expect(output).toEqual(reference.verify(publicKey, input, proof));
  return output;
}

test("RFC 9381's examples, and proofs that must fail", ({ skip }) => {
  const { valid, invalid, sameOutput } = publishedVectors('ecvrf', skip);
  for (const { sk, alpha, pi, beta } of valid) {
    expect(toHex(prove(fromHex(sk), fromHex(alpha)))).toBe(pi);
    expect(toHex(reference.prove(fromHex(sk), fromHex(alpha)).proof)).toBe(pi);
    expect(proofToOutput(fromHex(pi))).toEqual(fromHex(beta));
  }
  for (const { pk, alpha, pi, beta, name } of [...valid, ...sameOutput, ...invalid])
    expect(verify(fromHex(pk), fromHex(alpha), fromHex(pi)), name).toEqual(beta && fromHex(beta));
});

test('proofs and outputs equal the reference', () => {
  const property = fc.property(fc.uint8Array({ minLength: 32, maxLength: 32 }), (privateKey) => {
    const { publicKey, proof } = reference.prove(privateKey, input);
    expect(prove(privateKey, input)).toEqual(proof);
    expect(verifyBoth(publicKey, proof)).toHaveLength(64);
  });
  fc.assert(property, { seed: 3, numRuns: 12 });
});

test.each(['key', 'gamma'])('a mixed-order %s passes exactly when the RFC says, with one output', (part) => {
  const verdicts = new Set<boolean>();
  for (const point of TORSION.filter((p) => !p.is0())) {
    for (let seed = 0; seed < 6; seed++) {
      const { publicKey, proof } = reference.proveWith(SECRET, nonce(seed), input, { [part]: point });
      const output = verifyBoth(publicKey, proof);
      verdicts.add(output !== undefined);
      if (!output) continue;
      const twist = part === 'key' ? { key: point } : {};
      expect(output).toEqual(proofToOutput(reference.proveWith(SECRET, nonce(99), input, twist).proof));
    }
  }
  expect(verdicts).toEqual(new Set([true, false]));
});

test('a small-order key or Gamma is refused', () => {
  const honest = reference.proveWith(SECRET, nonce(0), input);
  for (const point of TORSION) {
    // With x = 0 the equations hold whenever c cancels the point, so only key validation refuses these.
    const { publicKey, proof } = reference.proveWith(0n, nonce(0), input, { key: point });
    expect(verifyBoth(publicKey, proof)).toBeUndefined();
    expect(verifyBoth(honest.publicKey, concat(point.toBytes(), honest.proof.subarray(32)))).toBeUndefined();
  }
});

test('zero scalars, on which libsodium throws, and an unreduced s are judged as the RFC says', () => {
  const { publicKey, proof } = reference.proveWith(SECRET, () => 0n, input);
  expect(verifyBoth(publicKey, proof)).toHaveLength(64);
  const [gamma, c, s] = [proof.subarray(0, 32), proof.subarray(32, 48), proof.subarray(48)];
  const unreduced = numberToBytesLE(bytesToNumberLE(s) + ORDER, 32);
  for (const tail of [concat(new Uint8Array(16), s), concat(c, new Uint8Array(32)), concat(c, unreduced)])
    expect(verifyBoth(publicKey, concat(gamma, tail))).toBeUndefined();
});

test('every non-canonical encoding of a point is refused', () => {
  const [prime, sign] = [Point.Fp.ORDER, 1n << 255n];
  const paddedY = Array.from({ length: 19 }, (_, y) => prime + BigInt(y)).flatMap((y) => [y, y + sign]);
  const negativeZeroX = [1n + sign, prime - 1n + sign];
  for (const value of [...paddedY, ...negativeZeroX]) {
    const bytes = numberToBytesLE(value, 32);
    expect(decodePoint(bytes)).toBeUndefined();
    expect(proofToOutput(concat(bytes, new Uint8Array(48)))).toBeUndefined();
  }
  for (const point of TORSION) expect(decodePoint(point.toBytes())).toBeDefined();
});
