// Addresses and amounts, as people type and paste them.
import type { Hex } from '../../src/bytes.ts';
import { decodeAddress, decodePublicKey } from '../../src/crypto/address.ts';
import { attempt, Malformed, wellFormed } from '../../src/errors.ts';
import { MAX_SUPPLY } from '../../src/state/accounts.ts';
import { VALIDATOR_NAME } from '../../src/state/validators.ts';

const SPHX_DECIMALS = 6;

/** Mail and chat break long words, and slip invisible characters in. The checksum covers what is left. */
const unpasted = (text: string): string => text.replace(/[\s\p{Cf}]/gu, '').toLowerCase();

/** The parser throws Malformed. */
const bech32 =
  (what: string, decode: (text: string) => Hex) =>
  (text: string): Hex => {
    const value = attempt(() => decode(unpasted(text)));
    if (value instanceof Malformed) throw new Malformed(`must be ${what} (${value.message})`);
    return value;
  };

/** An operator's address stands for the account of the same key. */
export const parseAccount = bech32('an account address', (text) =>
  decodeAddress(text.startsWith('sphxvaloper1') ? 'validator' : 'account', text),
);
export const parseSubAccount = bech32("a SubAccount's address", (text) => decodeAddress('subaccount', text));
export const parseOperator = bech32('an operator address', (text) => decodeAddress('validator', text));
export const parseConsensusKey = bech32('a consensus public key', (text) =>
  decodePublicKey('consensus', text),
);

export function parseName(text: string): string {
  // As genesis.json is read, so that a name is the same there and in a tx.
  const name = text.normalize('NFC');
  wellFormed(VALIDATOR_NAME.test(name), 'must be 1 to 64 printable characters');
  return name;
}

export function parseHash(text: string): Hex {
  const hash = unpasted(text).replace(/^0x/, '');
  wellFormed(/^[0-9a-f]{64}$/.test(hash), 'must be a hash of 64 hex digits');
  return hash;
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
