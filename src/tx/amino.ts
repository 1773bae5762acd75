// The document that a wallet signs in amino JSON. It does not cover the tx's bytes, so no two txs may have the same
// one: whatever it cannot write exactly, it refuses. docs/wallets.md has the rules.
import { type DescField, type JsonObject, type JsonValue, ScalarType } from '@bufbuild/protobuf';
import { reflect } from '@bufbuild/protobuf/reflect';
import { FeatureSet_FieldPresence } from '@bufbuild/protobuf/wkt';
import type { Application } from '../app/application.ts';
import { isKeptInAmino, keySchemas, MAX_PACKED_DEPTH, type Style, writeMessage } from '../app/json.ts';
import { compare, utf8 } from '../bytes.ts';
import { attempt, Malformed } from '../errors.ts';
import { decodeCanonical } from '../proto/codec.ts';
import type { EncodedMessage } from './build.ts';
import { invalid, quoted } from './fields.ts';
import { AMINO_KEY_NAMES, DENOM, type TxHeader } from './tx.ts';

/** A map's order and a float's bits would be lost, and wallets disagree on protobuf's own types, such as a time. */
const isInexact = ({ fieldKind, scalar, message }: DescField): boolean =>
  fieldKind === 'map' ||
  scalar === ScalarType.FLOAT ||
  scalar === ScalarType.DOUBLE ||
  (message?.file.proto.package === 'google.protobuf' && message.name !== 'Any');

const styleOf = (app: Application, depth: number): Style => ({
  writes(field, isSet) {
    if (isSet && isInexact(field)) invalid(`amino JSON cannot write ${field.name}: use SIGN_MODE_DIRECT`);
    return isSet || (isKeptInAmino(field) && field.presence === FeatureSet_FieldPresence.IMPLICIT);
  },
  namesEnums: false,
  badDecimal: ({ name }) => invalid(`${name} must be digits, without leading zeros`),
  packed: (any) => aminoMessage(app, any, depth + 1),
});

/** Throws MalformedTx. */
export function aminoMessage(app: Application, { typeUrl, value }: EncodedMessage, depth = 0): JsonValue {
  if (depth >= MAX_PACKED_DEPTH) invalid(`amino JSON packs messages at most ${MAX_PACKED_DEPTH} deep`);
  const type = app.typeAt(typeUrl);
  const schema = type ? type.schema : keySchemas(typeUrl);
  if (!schema) invalid(`amino JSON cannot write the type ${quoted(typeUrl)}: use SIGN_MODE_DIRECT`);
  const message = attempt(() => decodeCanonical(schema, value));
  if (message instanceof Malformed) invalid(message.message);
  const json = writeMessage(reflect(schema, message), styleOf(app, depth)) as JsonObject;
  return type
    ? { type: type.aminoName ?? typeUrl, value: json }
    : { type: AMINO_KEY_NAMES[typeUrl] ?? typeUrl, value: json.key ?? '' };
}

function sortedJson(json: JsonValue): string {
  if (typeof json !== 'object' || json === null) return JSON.stringify(json);
  if (Array.isArray(json)) return `[${json.map(sortedJson).join(',')}]`;
  const members = Object.entries(json).sort(([a], [b]) => compare(a, b));
  return `{${members.map(([key, value]) => `"${key}":${sortedJson(value)}`).join(',')}}`;
}

const ESCAPES: Record<string, string> = { '&': '\\u0026', '<': '\\u003c', '>': '\\u003e' };

/** Every account number is 0. */
export function aminoDocument(
  { nonce, fee, gas, timeoutHeight }: TxHeader,
  parts: { chain_id: string; memo: string; msgs: JsonValue[] },
): Uint8Array {
  const document = {
    ...parts,
    account_number: '0',
    sequence: String(nonce),
    fee: { amount: [{ amount: String(fee), denom: DENOM }], gas: String(gas) },
    ...(timeoutHeight > 0n && { timeout_height: String(timeoutHeight) }),
  };
  return utf8(sortedJson(document).replace(/[&<>]/g, (sign) => ESCAPES[sign] ?? sign));
}
