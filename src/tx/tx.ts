import type { AuthorityMsg } from '../../modules/authority/messages.ts';
import type { SubAccountMsg } from '../../modules/exchange/rules/subaccount-messages.ts';
import type { Hex } from '../bytes.ts';
import { Malformed } from '../errors.ts';

export const DENOM = 'usphx';

export type SendMsg = { type: 'send'; from: Hex; to: Hex; amount: bigint };

/** A decoded message. Addresses are their 20 bytes. */
export type Msg = SendMsg | SubAccountMsg | AuthorityMsg;

/** What ordering a tx takes. */
export interface TxHeader {
  id: Hex;
  sender: Hex;
  nonce: bigint;
  fee: bigint;
  gas: bigint;
  /** The most that its messages can take from the sender. */
  spend: bigint;
  size: number;
  /** The last layer allowed, or 0. */
  timeoutHeight: bigint;
}

/** What executing a tx takes: plain data that can cross to a worker. */
export interface ExecutableTx extends TxHeader {
  messages: readonly Msg[];
}

export interface Tx extends ExecutableTx {
  raw: Uint8Array;
  publicKey: Hex;
  /** How many bytes the body and the auth info take at the start of `raw`, and the signature at its end. */
  signedBytes: number;
  signatureBytes: number;
}

/** Which check a tx failed. The mempool treats them alike; ProcessProposal has a code for each. */
export type TxFault = 'decoding' | 'messageCount' | 'messageType' | 'validateBasic';

export class MalformedTx extends Malformed {
  readonly fault: TxFault;

  constructor(fault: TxFault, problem: string) {
    super(problem);
    this.fault = fault;
  }
}
