// Protobuf messages in JSON, as the Cosmos SDK writes them.
import {
  type DescField,
  type DescMessage,
  fromJson,
  type JsonObject,
  type JsonValue,
  type Message,
  type MessageShape,
  ScalarType,
  toJson,
} from '@bufbuild/protobuf';
import { isReflectMessage, type ReflectMessage, reflect } from '@bufbuild/protobuf/reflect';
import { asBuffer, utf8 } from '../bytes.ts';
import { attempt, Malformed, messageOf, wellFormed } from '../errors.ts';
import { decode, encode } from '../proto/codec.ts';
import type { EncodedMessage } from '../tx/build.ts';
import { proto, typeUrlOf } from './proto.ts';

const DECIMAL_PLACES = 18;
/** A packed message may hold another, and each is decoded anew. */
export const MAX_PACKED_DEPTH = 4;

const annotated = { decimals: new WeakSet<DescField>(), keptInAmino: new WeakSet<DescField>() };

/**
 * Says how JSON writes some fields of a schema. `decimals` hold the digits of a number × 10¹⁸, and are written
 * with 18 places. Amino leaves out an empty field, unless it is one of `keptInAmino`.
 */
export function annotate<D extends DescMessage>(
  schema: D,
  fields: { [Kind in keyof typeof annotated]?: readonly (keyof MessageShape<D> & string)[] },
): D {
  for (const [kind, names] of Object.entries(fields)) {
    wellFormed(Object.hasOwn(annotated, kind), `${kind} is neither decimals nor keptInAmino`);
    for (const name of names) {
      const field = schema.field[name];
      wellFormed(field, `${schema.typeName} has no field ${name}`);
      annotated[kind as keyof typeof annotated].add(field);
    }
  }
  return schema;
}

export const isKeptInAmino = (field: DescField): boolean => annotated.keptInAmino.has(field);

/** Gives the schema of a type URL. */
export type Schemas = (typeUrl: string) => DescMessage | undefined;

const KEYS = ['ed25519', 'secp256k1', 'secp256r1'].map((curve) =>
  proto(`cosmos.crypto.${curve}.PubKey`, { key: 'bytes' }),
);
export const keySchemas: Schemas = (typeUrl) => KEYS.find((schema) => typeUrlOf(schema) === typeUrl);

/** Each package may have its own copy of `Any`. */
const isAny = ({ name, field }: DescMessage): boolean => name === 'Any' && 'typeUrl' in field;
const isWellKnown = ({ typeName }: DescMessage): boolean => typeName.startsWith('google.protobuf.');

/** The ways in which the two forms of JSON differ. */
export interface Style {
  /** Whether it writes a field, which may be empty. */
  writes(field: DescField, isSet: boolean): boolean;
  namesEnums: boolean;
  /** Writes a decimal whose digits are not a number's. */
  badDecimal(field: DescField, digits: string): string;
  packed(any: EncodedMessage): JsonValue;
}

function writeDecimal(field: DescField, digits: string, style: Style): string {
  if (!/^(0|[1-9]\d*)$/.test(digits)) return style.badDecimal(field, digits);
  const padded = digits.padStart(DECIMAL_PLACES + 1, '0');
  return `${padded.slice(0, -DECIMAL_PLACES)}.${padded.slice(-DECIMAL_PLACES)}`;
}

function writeItem(field: DescField, item: unknown, style: Style): JsonValue {
  if (isReflectMessage(item)) return writeMessage(item, style);
  if (annotated.decimals.has(field))
    return writeDecimal(field, item instanceof Uint8Array ? asBuffer(item).toString() : String(item), style);
  if (item instanceof Uint8Array) return asBuffer(item).toString('base64');
  if (field.enum && style.namesEnums) return field.enum.value[item as number]?.name ?? (item as number);
  return typeof item === 'bigint' ? String(item) : (item as JsonValue);
}

function writeField(fields: ReflectMessage, field: DescField, style: Style): JsonValue {
  if (field.fieldKind === 'list') return [...fields.get(field)].map((item) => writeItem(field, item, style));
  if (field.fieldKind === 'map')
    return Object.fromEntries(
      [...fields.get(field)].map(([key, item]) => [key, writeItem(field, item, style)]),
    );
  // Clients know the last page by a key of null.
  const isNull = (field.message || field.name === 'next_key') && !fields.isSet(field);
  return isNull ? null : writeItem(field, fields.get(field), style);
}

export function writeMessage(fields: ReflectMessage, style: Style): JsonValue {
  const { desc, message } = fields;
  if (isAny(desc)) return style.packed(message as Message & EncodedMessage);
  if (isWellKnown(desc)) return toJson(desc, message);
  const json: JsonObject = {};
  for (const field of desc.fields)
    if (style.writes(field, fields.isSet(field))) json[field.name] = writeField(fields, field, style);
  return json;
}

const sdkStyle = (schemas: Schemas, depth: number): Style => ({
  writes: (field, isSet) => isSet || !(field.oneof || field.proto.proto3Optional),
  namesEnums: true,
  badDecimal: (_, digits) => digits || `0.${'0'.repeat(DECIMAL_PLACES)}`,
  packed({ typeUrl, value }) {
    const schema = depth < MAX_PACKED_DEPTH ? schemas(typeUrl) : undefined;
    const message = schema && attempt(() => decode(schema, value));
    const json =
      !schema || !message || message instanceof Malformed
        ? { value: asBuffer(value).toString('base64') }
        : writeMessage(reflect(schema, message), sdkStyle(schemas, depth + 1));
    return { '@type': typeUrl, ...(json as JsonObject) };
  },
});

/**
 * Names are in snake_case, defaults are written, and 64-bit integers are text. A packed message has its `@type`,
 * and its fields if `schemas` knows it.
 */
export const jsonOf = <D extends DescMessage>(
  schema: D,
  value: MessageShape<D>,
  schemas: Schemas = keySchemas,
): JsonValue => writeMessage(reflect(schema, value), sdkStyle(schemas, 0));

const isTable = (json: unknown): json is Record<string, unknown> =>
  typeof json === 'object' && json !== null && !Array.isArray(json);

function readDecimal({ name, scalar }: DescField, json: unknown): string {
  if (json === '') return json;
  const [, whole, places = ''] = /^(\d{1,60})(?:\.(\d{1,18}))?$/.exec(String(json)) ?? [];
  wellFormed(whole, `${name} must be a decimal such as 0.05, with at most ${DECIMAL_PLACES} places`);
  const digits = String(BigInt(whole + places.padEnd(DECIMAL_PLACES, '0')));
  return scalar === ScalarType.BYTES ? asBuffer(utf8(digits)).toString('base64') : digits;
}

function readPacked({ '@type': typeUrl, ...fields }: Record<string, unknown>): unknown {
  const schema = keySchemas(String(typeUrl));
  const value = schema && asBuffer(encode(schema, parseJsonOf(schema, fields))).toString('base64');
  return { typeUrl, ...(schema ? { value } : fields) };
}

/** Rewrites decimals and packed messages as protobuf's own JSON has them. */
function plainJson(schema: DescMessage, json: unknown): unknown {
  if (!isTable(json)) return json;
  if (isAny(schema) && '@type' in json) return readPacked(json);
  const plain = (field: DescField, item: unknown): unknown => {
    if (item === null) return item;
    if (annotated.decimals.has(field)) return readDecimal(field, item);
    return field.message && field.fieldKind !== 'map' ? plainJson(field.message, item) : item;
  };
  return Object.fromEntries(
    Object.entries(json).map(([key, value]) => {
      const field = schema.fields.find(({ name, jsonName }) => key === name || key === jsonName);
      if (!field) return [key, value];
      const isList = field.fieldKind === 'list' && Array.isArray(value);
      return [key, isList ? value.map((item) => plain(field, item)) : plain(field, value)];
    }),
  );
}

/** Throws Malformed. */
export function parseJsonOf<D extends DescMessage>(schema: D, json: unknown): MessageShape<D> {
  try {
    return fromJson(schema, plainJson(schema, json) as JsonValue);
  } catch (error) {
    throw new Malformed(messageOf(error));
  }
}

/** A command line or a URL gives every value as text. A flag, a list or a message is then written in JSON. */
export function fieldsOf({ fields }: DescMessage, values: Record<string, unknown>): Record<string, unknown> {
  const typed = ({ fieldKind, scalar, name }: DescField, value: unknown): unknown => {
    const isText = fieldKind === 'enum' || (fieldKind === 'scalar' && scalar !== ScalarType.BOOL);
    if (isText || typeof value !== 'string') return value;
    try {
      return JSON.parse(value);
    } catch {
      throw new Malformed(`${name} must be written in JSON`);
    }
  };
  return Object.fromEntries(
    fields.flatMap((field) =>
      values[field.name] === undefined ? [] : [[field.name, typed(field, values[field.name])]],
    ),
  );
}
