import { asBuffer, fromHex, type Hex } from '../bytes.ts';
import { PRESETS } from '../chain/params.ts';
import { type Curve, encodeAddress } from '../crypto/address.ts';
import { encode } from '../proto/codec.ts';
import {
  AuthInfoSchema,
  MsgSendSchema,
  PubKeySchema,
  SignDocSchema,
  TxBodySchema,
  TxRawSchema,
} from '../proto/gen/cosmos_pb.ts';
import { DENOM, KEY_TYPES, MSG_SEND, SIGN_MODE_DIRECT } from './tx.ts';

/** The most that a tx holds beside its body: signer, fee, signature and their framing. */
const MAX_ENVELOPE_BYTES = 210;

export interface EncodedMessage {
  typeUrl: string;
  value: Uint8Array;
}

export interface TxRequest {
  publicKey: Hex;
  /** By default, secp256r1. */
  curve?: Curve | undefined;
  sign(message: Uint8Array): Uint8Array;
  chainId: string;
  nonce: bigint | number;
  messages: readonly EncodedMessage[];
  memo?: string;
  timeoutHeight?: bigint | number;
  /** By default, enough for the tx's size at the presets' gas per byte. */
  gas?: bigint | number;
  /** By default, 1 usphx for each unit of gas. */
  fee?: bigint | number;
}

export const sendMessage = (from: Hex, to: Hex, amount: bigint): EncodedMessage => ({
  typeUrl: MSG_SEND,
  value: encode(MsgSendSchema, {
    fromAddress: encodeAddress('account', from),
    toAddress: encodeAddress('account', to),
    amount: [{ denom: DENOM, amount: String(amount) }],
  }),
});

export function signTx(request: TxRequest): Uint8Array {
  const { chainId, messages, curve = 'secp256r1', memo = '', timeoutHeight = 0 } = request;
  const bodyBytes = encode(TxBodySchema, {
    messages: [...messages],
    memo,
    timeoutHeight: BigInt(timeoutHeight),
  });
  const gas = request.gas ?? PRESETS.production.gasPerByte * (bodyBytes.length + MAX_ENVELOPE_BYTES);
  const key = encode(PubKeySchema, { key: fromHex(request.publicKey) });
  const authInfoBytes = encode(AuthInfoSchema, {
    signerInfos: [
      {
        publicKey: { typeUrl: KEY_TYPES[curve], value: key },
        modeInfo: { single: { mode: SIGN_MODE_DIRECT } },
        sequence: BigInt(request.nonce),
      },
    ],
    fee: { amount: [{ denom: DENOM, amount: String(request.fee ?? gas) }], gasLimit: BigInt(gas) },
  });
  const signature = request.sign(encode(SignDocSchema, { bodyBytes, authInfoBytes, chainId }));
  return asBuffer(encode(TxRawSchema, { bodyBytes, authInfoBytes, signatures: [signature] }));
}
