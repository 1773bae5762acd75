import { decodeAuthorityExec, MSG_AUTHORITY_EXEC } from '../../modules/authority/messages.ts';
import { SUBACCOUNT_DECODERS } from '../../modules/exchange/rules/subaccount-messages.ts';
import type { Hex } from '../bytes.ts';
import { readCoin, validAddress, validAmount } from './fields.ts';
import type { Reader } from './reader.ts';
import type { Msg } from './tx.ts';

export const MSG_SEND = '/cosmos.bank.v1beta1.MsgSend';

export interface ValidMessage {
  msg: Msg;
  signer: Hex;
  /** The field that names the signer. */
  signerField: string;
  /** The most that it can take from the signer. */
  spend: bigint;
}

/**
 * Decodes a message and returns its ValidateBasic. They are two steps because a fault in the encoding or type
 * of any message outranks a bad value in an earlier one. Both throw MalformedTx.
 */
export type MessageDecoder = (fields: Reader) => () => ValidMessage;

const decodeSend: MessageDecoder = (fields) => {
  const fromAddress = fields.string(1);
  const toAddress = fields.string(2);
  const coins = fields.repeated(3, 'amount', readCoin);
  return () => {
    const from = validAddress('account', fromAddress, 'from_address');
    const to = validAddress('account', toAddress, 'to_address');
    const amount = validAmount(coins, 'amount');
    return {
      msg: { type: 'send', from, to, amount },
      signer: from,
      signerField: 'from_address',
      spend: amount,
    };
  };
};

/** The messages that a signed tx may hold, by type URL. */
export const MESSAGES: ReadonlyMap<string, MessageDecoder> = new Map([
  [MSG_SEND, decodeSend],
  [MSG_AUTHORITY_EXEC, decodeAuthorityExec],
  ...SUBACCOUNT_DECODERS,
]);
