// What a client is told of an executed tx.

import type { MessageFailure } from '../app/failure.ts';
import type { Hex } from '../bytes.ts';
import type { Params } from '../chain/params.ts';
import { encodeAddress } from '../crypto/address.ts';
import { MSG_SEND } from '../tx/messages.ts';
import { DENOM, type ExecutableTx, type Msg, type SendMsg } from '../tx/tx.ts';
import type { AppEvent, TxResult } from './execution.ts';

export const isSend = (msg: Msg): msg is SendMsg => msg.type === 'send';

export const announced = (action: string, sender: Hex): AppEvent => ({
  type: 'message',
  attributes: { action, sender: encodeAddress('account', sender) },
});

export function sendEvents({ from, to, amount }: SendMsg): AppEvent[] {
  const [sender, recipient] = [encodeAddress('account', from), encodeAddress('account', to)];
  const attributes = { recipient, sender, amount: `${amount}${DENOM}` };
  return [announced(MSG_SEND, from), { type: 'transfer', attributes }];
}

/** `outcome` is the events of its messages, or why one of them failed. */
export function resultOf(params: Params, tx: ExecutableTx, outcome: AppEvent[] | MessageFailure): TxResult {
  const gas = { gasWanted: Number(tx.gas), gasUsed: params.gasPerByte * tx.size };
  const charged: AppEvent = {
    type: 'tx',
    attributes: { fee: `${tx.fee}${DENOM}`, acc_seq: `${encodeAddress('account', tx.sender)}/${tx.nonce}` },
  };
  return Array.isArray(outcome)
    ? { code: 0, codespace: '', log: '', ...gas, events: [charged, ...outcome] }
    : { code: outcome.code, codespace: outcome.codespace, log: outcome.message, ...gas, events: [charged] };
}

/** The result of a tx of transfers that all succeeded follows from the tx, so it is made only when read. */
export const transfersResult = (params: Params, tx: ExecutableTx): TxResult =>
  resultOf(params, tx, tx.messages.filter(isSend).flatMap(sendEvents));
