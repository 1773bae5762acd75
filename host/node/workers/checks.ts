// What crosses to a signature thread. All bytes share one buffer: cloning a view copies all that is behind it.
import type { Hex } from '../../../src/bytes.ts';
import type { Curve } from '../../../src/crypto/address.ts';
import { ecdsaOf } from '../../../src/crypto/curves.ts';

export interface Check {
  key: Hex;
  curve?: Curve | undefined;
  message: Uint8Array;
  signature: Uint8Array;
}

export const passes = ({ key, curve, message, signature }: Check): boolean =>
  ecdsaOf(curve).verify(key, message, signature);

export interface PackedChecks {
  keys: Hex[];
  curves: Check['curve'][];
  /** Of each message and each signature, in turn. */
  lengths: number[];
  bytes: Uint8Array;
}

export function packChecks(checks: readonly Check[]): PackedChecks {
  const parts: Uint8Array[] = [];
  for (const { message, signature } of checks) parts.push(message, signature);
  return {
    keys: checks.map(({ key }) => key),
    curves: checks.map(({ curve }) => curve),
    lengths: parts.map(({ length }) => length),
    bytes: Buffer.concat(parts),
  };
}

export function unpackChecks({ keys, curves, lengths, bytes }: PackedChecks): Check[] {
  let at = 0;
  const take = (length = 0): Uint8Array => {
    at += length;
    return bytes.subarray(at - length, at);
  };
  return keys.map((key, i) => ({
    key,
    curve: curves[i],
    message: take(lengths[2 * i]),
    signature: take(lengths[2 * i + 1]),
  }));
}
