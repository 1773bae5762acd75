import type { Hex } from '../bytes.ts';
import type { Curve } from '../crypto/address.ts';
import { Malformed } from '../errors.ts';

export const DENOM = 'usphx';
export const MSG_SEND = '/cosmos.bank.v1beta1.MsgSend';
export const KEY_TYPES: Record<Curve, string> = {
  secp256r1: '/cosmos.crypto.secp256r1.PubKey',
  secp256k1: '/cosmos.crypto.secp256k1.PubKey',
};
/** By type URL. */
export const AMINO_KEY_NAMES: Record<string, string> = {
  '/cosmos.crypto.ed25519.PubKey': 'tendermint/PubKeyEd25519',
  [KEY_TYPES.secp256k1]: 'tendermint/PubKeySecp256k1',
  [KEY_TYPES.secp256r1]: 'cosmos/PubKeySecp256r1',
};
export const SIGN_MODE_DIRECT = 1n;
export const SIGN_MODE_AMINO = 127n;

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
  curve: Curve;
  /** Whether its signature is over amino JSON, and not over its own bytes. */
  isAmino: boolean;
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
