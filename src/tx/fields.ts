// The checks of ValidateBasic that messages and the fee share.
import type { Hex } from '../bytes.ts';
import { decodeAddress, type KeyKind } from '../crypto/address.ts';
import { attempt, Malformed } from '../errors.ts';
import { MAX_UINT64, type Reader } from './reader.ts';
import { DENOM, MalformedTx } from './tx.ts';

const AMOUNT = /^[1-9][0-9]{0,19}$/;
const MAX_QUOTED_CHARACTERS = 100;

export interface Coin {
  denom: string;
  amount: string;
}

export const readCoin = (fields: Reader): Coin => ({ denom: fields.string(1), amount: fields.string(2) });

export const quoted = (text: string): string => JSON.stringify(text.slice(0, MAX_QUOTED_CHARACTERS));

export function invalid(problem: string): never {
  throw new MalformedTx('validateBasic', problem);
}

export function validAmount(coins: readonly Coin[], field: string): bigint {
  const [coin] = coins;
  if (coins.length !== 1 || coin?.denom !== DENOM) invalid(`${field} must be one coin of ${DENOM}`);
  const amount = AMOUNT.test(coin.amount) ? BigInt(coin.amount) : 0n;
  if (amount === 0n || amount > MAX_UINT64) invalid(`${field} must be 1 to 2^64-1, without leading zeros`);
  return amount;
}

export function validAddress(kind: KeyKind, text: string, field: string): Hex {
  const address = attempt(() => decodeAddress(kind, text));
  return address instanceof Malformed ? invalid(`${field}: ${address.message}`) : address;
}
