import type { JsonValue } from '@bufbuild/protobuf';
import { LRUCache } from 'lru-cache';
import type { Application } from '../app/application.ts';
import type { ValidMessage } from '../app/module.ts';
import { asBuffer, concat, type Hex, sha256Hex } from '../bytes.ts';
import type { Genesis } from '../chain/genesis.ts';
import { addressOf, CURVES } from '../crypto/address.ts';
import { ecdsaOf } from '../crypto/curves.ts';
import { encode } from '../proto/codec.ts';
import { SignDocSchema } from '../proto/gen/cosmos_pb.ts';
import { aminoDocument, aminoMessage } from './amino.ts';
import { type Coin, invalid, quoted, readCoin, validAmount } from './fields.ts';
import { Reader } from './reader.ts';
import { KEY_TYPES, MalformedTx, SIGN_MODE_AMINO, SIGN_MODE_DIRECT, type Tx } from './tx.ts';

export const MAX_MESSAGES = 16;
const MAX_MEMO_BYTES = 256;
const MAX_CACHED_SENDERS = 16_384;

interface Body {
  /** An unknown type has no `validate`. */
  messages: { typeUrl: string; value: Reader; validate: (() => ValidMessage) | undefined }[];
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
  return { typeUrl, value, validate: type && value.whole((inner) => type.read(inner, app.privileged)) };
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
    throw new MalformedTx('messageType', `messages: type ${quoted(typeUrl)} is not allowed in a tx`);
  });
  if (Buffer.byteLength(memo) > MAX_MEMO_BYTES) invalid(`memo is over ${MAX_MEMO_BYTES} bytes`);
  return checks.map((validate) => validate());
}

type Key = Pick<Tx, 'publicKey' | 'curve' | 'sender'>;

/** A sender's txs share these strings, too. Half of all keys lie on both curves, with another address on each. */
const senders = CURVES.map((curve) => ({ curve, keys: new LRUCache<Hex, Key>({ max: MAX_CACHED_SENDERS }) }));

function validKey({ typeUrl, key: publicKey }: SignerInfo['publicKey'] = { typeUrl: '', key: '' }): Key {
  const { curve, keys } =
    senders.find((other) => KEY_TYPES[other.curve] === typeUrl) ??
    invalid(`public_key must be a ${Object.values(KEY_TYPES).join(' or ')}`);
  let known = keys.get(publicKey);
  if (!known) {
    if (!ecdsaOf(curve).isPublicKey(publicKey)) invalid(`public_key is not a compressed ${curve} point`);
    known = { publicKey, curve, sender: addressOf('account', publicKey, curve) };
    keys.set(publicKey, known);
  }
  return known;
}

function onlySigner({ signerInfos }: AuthInfo): SignerInfo {
  const [info] = signerInfos;
  return info && signerInfos.length === 1 ? info : invalid('signer_infos must hold exactly one signer');
}

function checkSigners(messages: readonly ValidMessage[], sender: Hex, who: string): void {
  const foreign = messages.find(({ signer }) => signer !== sender);
  if (foreign) invalid(`${foreign.signerField} is not ${who}`);
}

const aminoMessages = (app: Application, { messages }: Body): JsonValue[] =>
  messages.map(({ typeUrl, value }) => aminoMessage(app, { typeUrl, value: value.all() }));

const envelopeOf = (app: Application, raw: Uint8Array): Envelope =>
  new Reader('tx', asBuffer(raw)).whole((fields) => readEnvelope(app, fields));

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
  const { signedBytes, body, authInfo, signatures } = envelopeOf(app, raw);
  const messages = validMessages(body);
  const [signatureBytes] = signatures;
  if (signatureBytes === undefined || signatures.length > 1)
    invalid('signatures must hold exactly one signature');
  const info = onlySigner(authInfo);
  const { publicKey, curve, sender } = validKey(info.publicKey);
  checkSigners(messages, sender, 'the address of public_key');
  const isAmino = info.mode === SIGN_MODE_AMINO;
  // Writing the messages shows that amino JSON can.
  if (isAmino) aminoMessages(app, body);
  else if (info.mode !== SIGN_MODE_DIRECT)
    invalid('mode_info must be SIGN_MODE_DIRECT or SIGN_MODE_LEGACY_AMINO_JSON');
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
    curve,
    isAmino,
    signedBytes,
    signatureBytes,
  };
}

/** Decodes a tx that is sent for a gas estimate. Its fee, signature, sign mode and key are not final. */
export function decodeUnsignedTx(
  app: Application,
  bytes: Uint8Array,
): Pick<Tx, 'sender' | 'messages'> & { hasKey: boolean } {
  const { body, authInfo } = envelopeOf(app, bytes);
  const messages = validMessages(body);
  const { signer: sender } = messages[0] as ValidMessage;
  checkSigners(messages, sender, "the first message's signer");
  return { sender, messages: messages.map(({ msg }) => msg), hasKey: !!onlySigner(authInfo).publicKey?.key };
}

/** A decoded tx does not keep it, since few are asked for theirs. */
export const memoOf = (app: Application, { raw }: Tx): string => envelopeOf(app, raw).body.memo;

let lastChain: { id: string; field: Uint8Array } | undefined;

/** What the tx's signature is over. */
export function signBytes(tx: Tx, { app, chainId }: Pick<Genesis, 'app' | 'chainId'>): Uint8Array {
  if (tx.isAmino) {
    const { body } = envelopeOf(app, tx.raw);
    return aminoDocument(tx, { chain_id: chainId, memo: body.memo, msgs: aminoMessages(app, body) });
  }
  // A SignDoc opens with the same two fields as the canonical TxRaw, so only the chain id needs encoding.
  if (lastChain?.id !== chainId) lastChain = { id: chainId, field: encode(SignDocSchema, { chainId }) };
  return concat(tx.raw.subarray(0, tx.signedBytes), lastChain.field);
}

export const signatureOf = ({ raw, signatureBytes }: Tx): Uint8Array =>
  raw.subarray(raw.length - signatureBytes);
