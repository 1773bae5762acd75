import { LRUCache } from 'lru-cache';
import type { Application } from '../app/application.ts';
import type { ValidMessage } from '../app/module.ts';
import { asBuffer, concat, type Hex, sha256Hex } from '../bytes.ts';
import { addressOf } from '../crypto/address.ts';
import { isPublicKey } from '../crypto/secp256r1.ts';
import { encode } from '../proto/codec.ts';
import { SignDocSchema } from '../proto/gen/cosmos_pb.ts';
import { type Coin, invalid, readCoin, validAmount } from './fields.ts';
import { Reader } from './reader.ts';
import { MalformedTx, PUBLIC_KEY_TYPE, SIGN_MODE_DIRECT, type Tx } from './tx.ts';

const MAX_MESSAGES = 16;
const MAX_MEMO_BYTES = 256;
const MAX_QUOTED_CHARACTERS = 100;
const MAX_CACHED_SENDERS = 16_384;

interface Body {
  /** An unknown type has no `validate`. */
  messages: { typeUrl: string; validate: (() => ValidMessage) | undefined }[];
  memo: string;
  timeoutHeight: bigint;
}

interface SignerInfo {
  publicKey: { typeUrl: string; key: Hex } | undefined;
  mode: bigint | undefined;
  sequence: bigint;
}

interface AuthInfo {
  signerInfos: SignerInfo[];
  fee: { amount: Coin[]; gasLimit: bigint } | undefined;
}

/** A tx that is canonical at every level. Its values are unchecked. */
interface Envelope {
  signedBytes: number;
  body: Body;
  authInfo: AuthInfo;
  /** The length of each. */
  signatures: number[];
}

function readMessage(app: Application, fields: Reader): Body['messages'][number] {
  const typeUrl = fields.string(1);
  const value = fields.packed(2, typeUrl);
  const type = app.messages.get(typeUrl)?.item;
  return { typeUrl, validate: type && value.whole((inner) => type.read(inner, app.privileged)) };
}

const readBody = (app: Application, fields: Reader): Body => ({
  messages: fields.repeated(1, 'messages', (message) => readMessage(app, message)),
  memo: fields.string(2),
  timeoutHeight: fields.uint64(3),
});

const readPublicKey = (fields: Reader): SignerInfo['publicKey'] => ({
  typeUrl: fields.string(1),
  key: fields.packed(2, 'public_key').whole((value) => value.hex(1)),
});

const readSignerInfo = (fields: Reader): SignerInfo => ({
  publicKey: fields.message(1, 'public_key', readPublicKey),
  mode: fields.message(2, 'mode_info', (info) => info.message(1, 'single', (single) => single.uint64(1))),
  sequence: fields.uint64(3),
});

const readAuthInfo = (fields: Reader): AuthInfo => ({
  signerInfos: fields.repeated(1, 'signer_infos', readSignerInfo),
  fee: fields.message(2, 'fee', (fee) => ({
    amount: fee.repeated(1, 'fee.amount', readCoin),
    gasLimit: fee.uint64(2),
  })),
});

function readEnvelope(app: Application, fields: Reader): Envelope {
  const body = fields.packed(1, 'body');
  const authInfo = fields.packed(2, 'auth_info');
  return {
    signedBytes: fields.at,
    body: body.whole((inner) => readBody(app, inner)),
    authInfo: authInfo.whole(readAuthInfo),
    signatures: fields.repeated(3, 'signatures', (signature) => signature.skipRest()),
  };
}

function validMessages({ messages, memo }: Body): ValidMessage[] {
  if (messages.length < 1 || messages.length > MAX_MESSAGES)
    throw new MalformedTx('messageCount', `messages must number 1 to ${MAX_MESSAGES}`);
  const checks = messages.map(({ typeUrl, validate }) => {
    if (validate) return validate;
    const quoted = JSON.stringify(typeUrl.slice(0, MAX_QUOTED_CHARACTERS));
    throw new MalformedTx('messageType', `messages: type ${quoted} is not allowed in a tx`);
  });
  if (Buffer.byteLength(memo) > MAX_MEMO_BYTES) invalid(`memo is over ${MAX_MEMO_BYTES} bytes`);
  return checks.map((validate) => validate());
}

/** A sender's txs share these strings, too. */
const senders = new LRUCache<Hex, { publicKey: Hex; sender: Hex }>({ max: MAX_CACHED_SENDERS });

function validKey(publicKey: Hex): { publicKey: Hex; sender: Hex } {
  let known = senders.get(publicKey);
  if (!known) {
    if (!isPublicKey(publicKey)) invalid('public_key is not a compressed secp256r1 point');
    known = { publicKey, sender: addressOf('account', publicKey) };
    senders.set(publicKey, known);
  }
  return known;
}

function validSigner(
  { signerInfos }: AuthInfo,
  messages: readonly ValidMessage[],
): { info: SignerInfo; publicKey: Hex; sender: Hex } {
  const [info] = signerInfos;
  if (!info || signerInfos.length > 1) invalid('signer_infos must hold exactly one signer');
  const { publicKey, sender } = validKey(info.publicKey?.key ?? '');
  const foreign = messages.find(({ signer }) => signer !== sender);
  if (foreign) invalid(`${foreign.signerField} is not the address of public_key`);
  return { info, publicKey, sender };
}

/** A tx is kept for long, so it must not pin the batch or the pool slab that it arrived in. */
function ownCopy(bytes: Uint8Array): Buffer {
  if (bytes.byteLength === bytes.buffer.byteLength) return asBuffer(bytes);
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  copy.set(bytes);
  return copy;
}

/** Throws MalformedTx, with the first fault in the order of TxFault. Gas, size and signature are not checked. */
export function decodeTx(app: Application, bytes: Uint8Array, id: Hex = sha256Hex(bytes)): Tx {
  const raw = ownCopy(bytes);
  const { signedBytes, body, authInfo, signatures } = new Reader('tx', raw).whole((fields) =>
    readEnvelope(app, fields),
  );
  const messages = validMessages(body);
  const [signatureBytes] = signatures;
  if (signatureBytes === undefined || signatures.length > 1)
    invalid('signatures must hold exactly one signature');
  const { info, publicKey, sender } = validSigner(authInfo, messages);
  if (info.publicKey?.typeUrl !== PUBLIC_KEY_TYPE) invalid(`public_key must be a ${PUBLIC_KEY_TYPE}`);
  if (info.mode !== SIGN_MODE_DIRECT) invalid('mode_info must be SIGN_MODE_DIRECT');
  return {
    id,
    sender,
    nonce: info.sequence,
    fee: validAmount(authInfo.fee?.amount ?? [], 'fee.amount'),
    gas: authInfo.fee?.gasLimit ?? 0n,
    spend: messages.reduce((sum, { spend }) => sum + spend, 0n),
    size: raw.length,
    timeoutHeight: body.timeoutHeight,
    messages: messages.map(({ msg }) => msg),
    raw,
    publicKey,
    signedBytes,
    signatureBytes,
  };
}

/** Decodes a tx that is sent for a gas estimate, whose fee, signature, sign mode and key type are not final. */
export function decodeUnsignedTx(app: Application, bytes: Uint8Array): Pick<Tx, 'sender' | 'messages'> {
  const { body, authInfo } = new Reader('tx', asBuffer(bytes)).whole((fields) => readEnvelope(app, fields));
  const messages = validMessages(body);
  return { sender: validSigner(authInfo, messages).sender, messages: messages.map(({ msg }) => msg) };
}

/** A decoded tx does not keep it, since few are asked for theirs. */
export const memoOf = (app: Application, { raw }: Tx): string =>
  new Reader('tx', asBuffer(raw)).whole((fields) => readEnvelope(app, fields)).body.memo;

let lastChain: { id: string; field: Uint8Array } | undefined;

/** A SignDoc opens with the same two fields as the canonical TxRaw, so only the chain id needs encoding. */
export function signBytes({ raw, signedBytes }: Tx, chainId: string): Uint8Array {
  if (lastChain?.id !== chainId) lastChain = { id: chainId, field: encode(SignDocSchema, { chainId }) };
  return concat(raw.subarray(0, signedBytes), lastChain.field);
}

export const signatureOf = ({ raw, signatureBytes }: Tx): Uint8Array =>
  raw.subarray(raw.length - signatureBytes);
