import { hash } from 'node:crypto';
import { concat, equalBytes, fromHex, type Hex, sha256Hex } from '../../src/bytes.ts';
import { createSigner, verifier } from '../../src/crypto/ports.ts';
import { sign } from '../../src/crypto/secp256r1.ts';
import type { Signer, Verifier } from '../../src/ports.ts';

export interface Crypto {
  signer(privateKey: Uint8Array): Signer;
  accountSigner(privateKey: Uint8Array, publicKey: Hex): (message: Uint8Array) => Uint8Array;
  verifier: Verifier;
}

export const REAL_CRYPTO: Crypto = {
  signer: createSigner,
  accountSigner: (privateKey) => (message) => sign(privateKey, message),
  verifier,
};

const PROOF_PADDING = new Uint8Array(16);
const seal = (key: Hex, message: Uint8Array): Uint8Array =>
  hash('sha512', concat(fromHex(key), message), 'buffer');
const isSealed = (key: Hex, message: Uint8Array, signature: Uint8Array): boolean =>
  equalBytes(seal(key, message), signature);
const proofOf = (key: Hex, input: Uint8Array): Uint8Array => concat(seal(`${key}00`, input), PROOF_PADDING);

/** Hashes of the right sizes stand in for signatures and proofs. Anyone could forge them, and no fault does. */
export const CHEAP_CRYPTO: Crypto = {
  signer(privateKey) {
    const publicKey = sha256Hex(privateKey);
    return {
      publicKey,
      sign: (message) => seal(publicKey, message),
      prove: (input) => proofOf(publicKey, input),
    };
  },
  accountSigner: (_, publicKey) => (message) => seal(publicKey, message),
  verifier: {
    consensus: isSealed,
    account: async (key, message, signature) => isSealed(key, message, signature),
    accountSync: isSealed,
    vrf: (key, input, proof) => (equalBytes(proofOf(key, input), proof) ? proof.subarray(0, 64) : undefined),
    vrfOutput: (proof) => (proof.length === 80 ? proof.subarray(0, 64) : undefined),
  },
};
