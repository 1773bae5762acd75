import {
  createPrivateKey,
  createPublicKey,
  ECDH,
  type JsonWebKey,
  type KeyObject,
  sign as nativeSign,
  verify as nativeVerify,
} from 'node:crypto';
import { p256 } from '@noble/curves/nist.js';
import { LRUCache } from 'lru-cache';
import { asBuffer, concat, type Hex, toHex } from '../bytes.ts';

/** An imported key takes about 4 KB. */
const MAX_CACHED_KEYS = 16_384;
const COMPRESSED_KEY = /^0[23][0-9a-f]{64}$/;

const { Fn } = p256.Point;
const HALF_ORDER = Fn.toBytes(Fn.ORDER / 2n);
const dsaEncoding = 'ieee-p1363';

/** Decoding a tx only decompresses its key. The dearer import waits until a signature is checked. */
interface PublicKey {
  jwk: JsonWebKey;
  imported?: KeyObject;
}

const keys = new LRUCache<Hex, PublicKey>({ max: MAX_CACHED_KEYS });

function decompress(publicKey: Hex): JsonWebKey {
  const point = ECDH.convertKey(publicKey, 'prime256v1', 'hex', undefined, 'uncompressed') as Buffer;
  return {
    kty: 'EC',
    crv: 'P-256',
    x: point.toString('base64url', 1, 33),
    y: point.toString('base64url', 33),
  };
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

/** Whether this is a compressed point of the curve. */
export const isPublicKey = (publicKey: Hex): boolean => lookUp(publicKey) !== undefined;

export const isPrivateKey = (bytes: Uint8Array): boolean => p256.utils.isValidSecretKey(bytes);

export const publicKeyOf = (privateKey: Uint8Array): Hex => toHex(p256.getPublicKey(privateKey, true));

/** r ‖ s over SHA-256 of the message, by RFC 6979, with low S. */
export const sign = (privateKey: Uint8Array, message: Uint8Array): Uint8Array =>
  asBuffer(p256.sign(message, privateKey, { lowS: true }));

const hasLowS = (signature: Uint8Array): boolean => Buffer.compare(signature.subarray(32), HALF_ORDER) <= 0;

/** For load generators: many times faster than `sign`, but its nonces are random, so no two results are alike. */
export function fastSigner(privateKey: Uint8Array): (message: Uint8Array) => Uint8Array {
  const jwk = { ...decompress(publicKeyOf(privateKey)), d: asBuffer(privateKey).toString('base64url') };
  const key = createPrivateKey({ format: 'jwk', key: jwk });
  return (message) => {
    const signature = nativeSign('sha256', message, { key, dsaEncoding });
    if (hasLowS(signature)) return signature;
    const s = Fn.fromBytes(signature.subarray(32));
    return concat(signature.subarray(0, 32), Fn.toBytes(Fn.neg(s)));
  };
}

export function verify(publicKey: Hex, message: Uint8Array, signature: Uint8Array): boolean {
  // OpenSSL itself accepts high S.
  const key = signature.length === 64 && hasLowS(signature) ? lookUp(publicKey) : undefined;
  if (!key) return false;
  key.imported ??= createPublicKey({ format: 'jwk', key: key.jwk });
  return nativeVerify('sha256', message, { key: key.imported, dsaEncoding }, signature);
}
