// ECDSA with SHA-256, compressed keys and low S, on any curve that OpenSSL has.
import {
  createPrivateKey,
  createPublicKey,
  ECDH,
  type JsonWebKey,
  type KeyObject,
  sign as nativeSign,
  verify as nativeVerify,
} from 'node:crypto';
import type { ECDSA } from '@noble/curves/abstract/weierstrass.js';
import { LRUCache } from 'lru-cache';
import { asBuffer, concat, type Hex, toHex } from '../bytes.ts';

/** An imported key takes about 4 KB. */
const MAX_CACHED_KEYS = 16_384;
export const COMPRESSED_KEY = /^0[23][0-9a-f]{64}$/;
const dsaEncoding = 'ieee-p1363';

export interface Ecdsa {
  /** The arithmetic of its private keys. */
  scalars: ECDSA['Point']['Fn'];
  /** Whether this is a compressed point of the curve. */
  isPublicKey(publicKey: Hex): boolean;
  isPrivateKey(bytes: Uint8Array): boolean;
  publicKeyOf(privateKey: Uint8Array): Hex;
  /** r ‖ s over SHA-256 of the message, by RFC 6979, with low S. */
  sign(privateKey: Uint8Array, message: Uint8Array): Uint8Array;
  /** For load generators: faster than `sign`, but no two of its results need be alike. */
  fastSigner(privateKey: Uint8Array): (message: Uint8Array) => Uint8Array;
  verify(publicKey: Hex, message: Uint8Array, signature: Uint8Array): boolean;
}

/** Decoding a tx only decompresses its key. The dearer import waits until a signature is checked. */
interface PublicKey {
  jwk: JsonWebKey;
  imported?: KeyObject;
}

/** Half of all keys lie on both curves, so each curve has a cache of its own. */
export function ecdsaOn(curve: ECDSA, names: { openSsl: string; jwk: string }): Ecdsa {
  const { Fn } = curve.Point;
  const halfOrder = Fn.toBytes(Fn.ORDER / 2n);
  const keys = new LRUCache<Hex, PublicKey>({ max: MAX_CACHED_KEYS });

  function decompress(publicKey: Hex): JsonWebKey {
    const point = ECDH.convertKey(publicKey, names.openSsl, 'hex', undefined, 'uncompressed') as Buffer;
    const [x, y] = [point.toString('base64url', 1, 33), point.toString('base64url', 33)];
    return { kty: 'EC', crv: names.jwk, x, y };
  }

  function lookUp(publicKey: Hex): PublicKey | undefined {
    const known = keys.get(publicKey);
    if (known || !COMPRESSED_KEY.test(publicKey)) return known;
    try {
      const key = { jwk: decompress(publicKey) };
      keys.set(publicKey, key);
      return key;
    } catch {
      return undefined;
    }
  }

  const publicKeyOf = (privateKey: Uint8Array): Hex => toHex(curve.getPublicKey(privateKey, true));
  const hasLowS = (signature: Uint8Array): boolean => Buffer.compare(signature.subarray(32), halfOrder) <= 0;

  return {
    scalars: Fn,
    publicKeyOf,
    isPublicKey: (publicKey) => lookUp(publicKey) !== undefined,
    isPrivateKey: (bytes) => curve.utils.isValidSecretKey(bytes),
    sign: (privateKey, message) => asBuffer(curve.sign(message, privateKey, { lowS: true })),
    fastSigner(privateKey) {
      const jwk = { ...decompress(publicKeyOf(privateKey)), d: asBuffer(privateKey).toString('base64url') };
      const key = createPrivateKey({ format: 'jwk', key: jwk });
      return (message) => {
        const signature = nativeSign('sha256', message, { key, dsaEncoding });
        if (hasLowS(signature)) return signature;
        const s = Fn.fromBytes(signature.subarray(32));
        return concat(signature.subarray(0, 32), Fn.toBytes(Fn.neg(s)));
      };
    },
    verify(publicKey, message, signature) {
      // OpenSSL itself accepts high S.
      const key = signature.length === 64 && hasLowS(signature) ? lookUp(publicKey) : undefined;
      if (!key) return false;
      key.imported ??= createPublicKey({ format: 'jwk', key: key.jwk });
      return nativeVerify('sha256', message, { key: key.imported, dsaEncoding }, signature);
    },
  };
}
