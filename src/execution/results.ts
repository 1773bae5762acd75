// What a client is told of an executed tx.
import type { Failure } from '../app/failure.ts';
import type { Hex } from '../bytes.ts';
import type { Genesis } from '../chain/genesis.ts';
import { encodeAddress } from '../crypto/address.ts';
import { DENOM, type ExecutableTx } from '../tx/tx.ts';
import type { AppEvent, TxResult } from './execution.ts';

export const announced = (action: string, sender: Hex): AppEvent => ({
  type: 'message',
  attributes: { action, sender: encodeAddress('account', sender) },
});

/** `outcome` is the events of its messages, or why one of them failed. */
export function resultOf(tx: ExecutableTx, gasUsed: number, outcome: AppEvent[] | Failure): TxResult {
  const gas = { gasWanted: Number(tx.gas), gasUsed };
  const charged: AppEvent = {
    type: 'tx',
    attributes: { fee: `${tx.fee}${DENOM}`, acc_seq: `${encodeAddress('account', tx.sender)}/${tx.nonce}` },
  };
  return Array.isArray(outcome)
    ? { code: 0, codespace: '', log: '', ...gas, events: [charged, ...outcome] }
    : { code: outcome.code, codespace: outcome.codespace, log: outcome.message, ...gas, events: [charged] };
}

/** The result of a successful tx whose events follow from its messages, as a transfer's do, is made when read. */
export function derivedResult({ app, params }: Genesis, tx: ExecutableTx): TxResult {
  const events = tx.messages.flatMap((msg) => {
    const { item } = app.typeOf(msg);
    return [announced(item.typeUrl, tx.sender), ...(item.events?.(msg) ?? [])];
  });
  return resultOf(tx, params.gasPerByte * tx.size, events);
}
