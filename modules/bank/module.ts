import { MessageFailure } from '../../src/app/failure.ts';
import type { Hex } from '../../src/bytes.ts';
import { credit, getAccount, setAccount } from '../../src/state/accounts.ts';
import type { Draft } from '../../src/state/state.ts';
import { DENOM, type SendMsg } from '../../src/tx/tx.ts';

export function debit(state: Draft, address: Hex, amount: bigint): void {
  const account = getAccount(state, address);
  if (!account || account.balance < amount) {
    const log = `insufficient funds: ${account?.balance ?? 0} is less than ${amount}${DENOM}`;
    throw new MessageFailure('InsufficientFunds', log);
  }
  setAccount(state, address, { nonce: account.nonce, balance: account.balance - amount });
}

export function send(state: Draft, { from, to, amount }: SendMsg): void {
  debit(state, from, amount);
  credit(state, to, amount);
}
