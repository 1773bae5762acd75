// The Cosmos SDK's events that a stored result lacks. They are derived when it is read, so old txs have them too.

import { asBuffer } from '../../src/bytes.ts';
import type { Genesis } from '../../src/chain/genesis.ts';
import type { AppEvent } from '../../src/execution/execution.ts';
import { derivedResult } from '../../src/execution/results.ts';
import type { Tx } from '../../src/tx/tx.ts';

/** A tx whose signature is valid ends with it. */
const SIGNATURE_BYTES = 64;

/** The keys whose value starts with an address under which the chain indexes the tx. */
export const ADDRESS_KEYS = [
  'message.sender',
  'transfer.sender',
  'transfer.recipient',
  'coin_spent.spender',
  'coin_received.receiver',
  'tx.fee_payer',
  'tx.acc_seq',
];

/** These follow the result's own events. */
export function sdkEvents(own: readonly AppEvent[], raw: Uint8Array): AppEvent[] {
  const events: AppEvent[] = [];
  const emit = (type: string, attributes: AppEvent['attributes']): number =>
    events.push({ type, attributes });
  let index = -1;
  for (const { type, attributes } of own) {
    const { action, sender = '', recipient = '', amount = '' } = attributes;
    // The SDK names a module by the second part of its messages' type URLs.
    if (type === 'message' && action)
      emit(type, { module: action.split('.')[1] ?? '', msg_index: String(++index) });
    if (type !== 'transfer') continue;
    emit('coin_spent', { spender: sender, amount, msg_index: String(index) });
    emit('coin_received', { receiver: recipient, amount, msg_index: String(index) });
  }
  const { fee = '', acc_seq = '' } = own.find(({ type }) => type === 'tx')?.attributes ?? {};
  const [payer = ''] = acc_seq.split('/');
  emit('coin_spent', { spender: payer, amount: fee });
  emit('tx', { fee_payer: payer, signature: asBuffer(raw).subarray(-SIGNATURE_BYTES).toString('base64') });
  return events;
}

/** What is known of a tx before it runs: its sender, its fee and the transfers that it asks for. */
export function pendingEvents(genesis: Genesis, tx: Tx): AppEvent[] {
  const { events } = derivedResult(genesis, tx);
  return [...events, ...sdkEvents(events, tx.raw)];
}
