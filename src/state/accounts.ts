import { type Hex, readU64 } from '../bytes.ts';
import type { State, StateReader } from './state.ts';

/** Genesis holds the supply to this, so no balance can overflow. */
export const MAX_SUPPLY = 2n ** 64n - 1n;

export const ACCOUNT_PREFIX = 'account/';

export interface Account {
  nonce: bigint;
  balance: bigint;
}

export const decodeAccount = (bytes: Uint8Array): Account => ({
  nonce: readU64(bytes),
  balance: readU64(bytes, 8),
});

/** An account exists from its first credit and is never deleted. */
export function getAccount(state: StateReader, address: Hex): Account | undefined {
  const bytes = state.get(ACCOUNT_PREFIX + address);
  return bytes && decodeAccount(bytes);
}

export function encodeAccount({ nonce, balance }: Account): Uint8Array {
  const bytes = Buffer.allocUnsafe(16);
  bytes.writeBigUInt64BE(nonce);
  bytes.writeBigUInt64BE(balance, 8);
  return bytes;
}

export const setAccount = (state: State, address: Hex, account: Account): void =>
  state.set(ACCOUNT_PREFIX + address, encodeAccount(account));

export function credit(state: State, address: Hex, amount: bigint): void {
  const { nonce, balance } = getAccount(state, address) ?? { nonce: 0n, balance: 0n };
  setAccount(state, address, { nonce, balance: balance + amount });
}
