import type { Hex } from '../bytes.ts';
import { Malformed } from '../errors.ts';
export const DENOM = 'usphx';
export const MSG_SEND = '/cosmos.bank.v1beta1.MsgSend';
export const PUBLIC_KEY_TYPE = '/cosmos.crypto.secp256r1.PubKey';
export const SIGN_MODE_DIRECT = 1n;

/** A decoded message. Its other fields are its module's, and are plain data that can cross to a worker. */
export interface Msg {
  readonly type: string;
}

/** A transfer. Addresses are their 20 bytes. */
export type SendMsg = { type: 'send'; from: Hex; to: Hex; amount: bigint };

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
