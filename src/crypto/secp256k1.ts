// The curve of ordinary Cosmos wallets. libsecp256k1 checks a signature six times as fast as OpenSSL does.
// biome-ignore lint/style/noRestrictedImports: an import could not go on without the binary.
import { createRequire } from 'node:module';
import { secp256k1 as curve } from '@noble/curves/secp256k1.js';
import { fromHex, sha256 } from '../bytes.ts';
import { COMPRESSED_KEY, type Ecdsa, ecdsaOn } from './ecdsa.ts';

interface Library {
  publicKeyVerify(key: Uint8Array): boolean;
  ecdsaSign(digest: Uint8Array, privateKey: Uint8Array): { signature: Uint8Array };
  /** It refuses high S, and throws on a key or a signature that does not parse. */
  ecdsaVerify(signature: Uint8Array, digest: Uint8Array, key: Uint8Array): boolean;
}

export const onOpenSsl = ecdsaOn(curve, { openSsl: 'secp256k1', jwk: 'secp256k1' });

const onLibrary = (library: Library): Ecdsa => ({
  ...onOpenSsl,
  isPublicKey: (key) => COMPRESSED_KEY.test(key) && library.publicKeyVerify(fromHex(key)),
  fastSigner: (privateKey) => (message) => library.ecdsaSign(sha256(message), privateKey).signature,
  verify(key, message, signature) {
    try {
      return COMPRESSED_KEY.test(key) && library.ecdsaVerify(signature, sha256(message), fromHex(key));
    } catch {
      return false;
    }
  },
});

/** Some platforms have no binary. The package's main file would then fall to code that is slower than OpenSSL. */
export function loadSecp256k1(): Ecdsa {
  try {
    return onLibrary(createRequire(import.meta.url)('secp256k1/bindings.js'));
  } catch {
    return onOpenSsl;
  }
}
