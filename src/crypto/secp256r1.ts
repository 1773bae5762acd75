import { p256 } from '@noble/curves/nist.js';
import { ecdsaOn } from './ecdsa.ts';

export const secp256r1 = ecdsaOn(p256, { openSsl: 'prime256v1', jwk: 'P-256' });

export const { isPublicKey, isPrivateKey, publicKeyOf, sign, fastSigner, verify } = secp256r1;
