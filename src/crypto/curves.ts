import type { Curve } from './address.ts';
import type { Ecdsa } from './ecdsa.ts';
import { loadSecp256k1 } from './secp256k1.ts';
import { secp256r1 } from './secp256r1.ts';

let secp256k1: Ecdsa | undefined;

/** A thread that meets no secp256k1 key never loads that library. */
export function ecdsaOf(curve: Curve = 'secp256r1'): Ecdsa {
  if (curve === 'secp256r1') return secp256r1;
  secp256k1 ??= loadSecp256k1();
  return secp256k1;
}
