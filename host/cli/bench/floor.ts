import { generateKeyPairSync, randomBytes, sign, verify } from 'node:crypto';
import { invariant } from '../../../src/errors.ts';

const ROUNDS = 9;
const CHECKS_PER_ROUND = 500;
const MESSAGE_BYTES = 260;

/** P-256 verifications a second on one core, by bare OpenSSL with an imported key. The best round counts. */
export function verificationRate(): number {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const message = randomBytes(MESSAGE_BYTES);
  const signature = sign('sha256', message, privateKey);
  const rates = Array.from({ length: ROUNDS }, () => {
    const startMs = performance.now();
    for (let i = 0; i < CHECKS_PER_ROUND; i++)
      invariant(verify('sha256', message, publicKey, signature), 'a fresh signature is valid');
    return (1000 * CHECKS_PER_ROUND) / (performance.now() - startMs);
  });
  return Math.max(...rates);
}
