// Addresses and amounts, as people type and paste them.
import type { Hex } from '../../src/bytes.ts';
import { decodeAddress } from '../../src/crypto/address.ts';
import { attempt, Malformed, wellFormed } from '../../src/errors.ts';
import { MAX_SUPPLY } from '../../src/state/accounts.ts';

const SPHX_DECIMALS = 6;

/** Throws Malformed. */
export function parseAccount(text: string): Hex {
  const address = attempt(() => decodeAddress('account', text.toLowerCase()));
  if (address instanceof Malformed) throw new Malformed(`must be an account address (${address.message})`);
  return address;
}

/** In usphx. The unit is required: a bare number could be meant a million times larger. Throws Malformed. */
export function parseCoin(text: string): bigint {
  const [, whole, fraction = '', unit] = /^(\d+)(?:\.(\d+))?\s*(u?sphx)$/.exec(text.toLowerCase()) ?? [];
  wellFormed(unit, 'must be an amount with its unit, such as 1500000usphx or 1.5sphx');
  const decimals = unit === 'sphx' ? SPHX_DECIMALS : 0;
  wellFormed(fraction.length <= decimals, 'must be a whole number of usphx');
  const amount = BigInt(whole + fraction.padEnd(decimals, '0'));
  wellFormed(amount >= 1n && amount <= MAX_SUPPLY, `must be from 1usphx to ${MAX_SUPPLY}usphx`);
  return amount;
}
