import sodium from 'sodium-native';
import { fromHex, toHex } from '../bytes.ts';
import { invariant } from '../errors.ts';
import type { Signer, Verifier } from '../ports.ts';
import { ecdsaOf } from './curves.ts';
import * as vrf from './vrf.ts';

/** The private key is a 32-byte Ed25519 seed. It stays in this closure, where no inspector can print it. */
export function createSigner(privateKey: Uint8Array): Signer {
  const publicKey = Buffer.alloc(32);
  const secretKey = Buffer.alloc(64);
  sodium.crypto_sign_seed_keypair(publicKey, secretKey, privateKey);
  return {
    publicKey: toHex(publicKey),
    sign(message) {
      // Its nonce could be that of a VRF proof, and two uses of one nonce reveal the key.
      invariant(message.length !== 32, 'the consensus key never signs a bare 32-byte message');
      const signature = Buffer.alloc(64);
      sodium.crypto_sign_detached(signature, message, secretKey);
      return signature;
    },
    prove: (input) => vrf.prove(secretKey.subarray(0, 32), input),
  };
}

const accountSync: Verifier['accountSync'] = (key, message, signature, curve) =>
  ecdsaOf(curve).verify(key, message, signature);

/** All on the calling thread. A node gives `account` to threads of its own. */
export const verifier: Verifier = {
  // The pinned libsodium, not Node's OpenSSL: which odd signatures pass must not vary with the Node version.
  consensus(key, message, signature) {
    const publicKey = fromHex(key);
    if (publicKey.length !== 32 || signature.length !== 64) return false;
    return sodium.crypto_sign_verify_detached(signature, message, publicKey);
  },
  vrf: (key, input, proof) => vrf.verify(fromHex(key), input, proof),
  vrfOutput: vrf.proofToOutput,
  account: async (...check) => accountSync(...check),
  accountSync,
};
