import { generateKeyPairSync, randomBytes, sign, verify } from 'node:crypto';
import type { Curve } from '../../../src/crypto/address.ts';
import { ecdsaOf } from '../../../src/crypto/curves.ts';
import { invariant } from '../../../src/errors.ts';
import { newSender } from './transfers.ts';

const ROUNDS = 9;
const CHECKS_PER_ROUND = 500;
const MESSAGE_BYTES = 260;

/** Each gives the check of one signature, by the fastest library for its curve that this machine has. */
const CHECKS: Record<Curve, (message: Uint8Array) => () => boolean> = {
  secp256r1(message) {
    const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    const signature = sign('sha256', message, privateKey);
    return () => verify('sha256', message, publicKey, signature);
  },
  secp256k1(message) {
    const sender = newSender('secp256k1');
    const signature = sender.sign(message);
    return () => ecdsaOf('secp256k1').verify(sender.publicKey, message, signature);
  },
};

/** Verifications a second on one core. The best round counts. */
export function verificationRate(curve: Curve = 'secp256r1'): number {
  const check = CHECKS[curve](randomBytes(MESSAGE_BYTES));
  const rates = Array.from({ length: ROUNDS }, () => {
    const startMs = performance.now();
    for (let i = 0; i < CHECKS_PER_ROUND; i++) invariant(check(), 'a fresh signature is valid');
    return (1000 * CHECKS_PER_ROUND) / (performance.now() - startMs);
  });
  return Math.max(...rates);
}
