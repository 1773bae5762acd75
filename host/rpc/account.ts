import type { Hex } from '../../src/bytes.ts';
import { decodeAddress } from '../../src/crypto/address.ts';
import { attempt, type Malformed } from '../../src/errors.ts';

/** Reads an account's address in either case. An operator address stands for its account. */
export function readAccount(text: string): Hex | Malformed {
  const address = text.toLowerCase();
  return attempt(() => decodeAddress(address.startsWith('sphxvaloper1') ? 'validator' : 'account', address));
}
