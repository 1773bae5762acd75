import type { Hex } from '../bytes.ts';
import { encodeAddress } from '../crypto/address.ts';
import { credit, getAccount, setAccount } from '../state/accounts.ts';
import type { Draft } from '../state/state.ts';
import { DENOM, type Msg } from '../tx/tx.ts';
import type { AppEvent } from './execution.ts';

/** A message that the state refuses. Its tx is still charged. */
export class MessageFailure extends Error {
  readonly codespace: string;
  readonly code: number;

  constructor(codespace: string, code: number, log: string) {
    super(log);
    this.codespace = codespace;
    this.code = code;
  }
}

function debit(state: Draft, address: Hex, amount: bigint): void {
  const account = getAccount(state, address);
  if (!account || account.balance < amount) {
    throw new MessageFailure(
      'sdk',
      5,
      `insufficient funds: ${account?.balance ?? 0} is less than ${amount}${DENOM}`,
    );
  }
  setAccount(state, address, { ...account, balance: account.balance - amount });
}

/** Throws MessageFailure. */
export function executeMessage(state: Draft, msg: Msg): AppEvent[] {
  debit(state, msg.from, msg.amount);
  credit(state, msg.to, msg.amount);
  const sender = encodeAddress('account', msg.from);
  const recipient = encodeAddress('account', msg.to);
  return [
    { type: 'message', attributes: { action: '/cosmos.bank.v1beta1.MsgSend', sender } },
    { type: 'transfer', attributes: { recipient, sender, amount: `${msg.amount}${DENOM}` } },
  ];
}
