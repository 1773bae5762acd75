import {
  create,
  type DescField,
  type DescMessage,
  fromBinary,
  type MessageInitShape,
  type MessageShape,
  ScalarType,
  toBinary,
} from '@bufbuild/protobuf';
import { BinaryReader, WireType } from '@bufbuild/protobuf/wire';
import { asBuffer, equalBytes, type Hex, toHex } from '../bytes.ts';
import { Malformed, messageOf, wellFormed } from '../errors.ts';

/** The honest message with the most, a full reply of transfers, has under a third of this. */
const MAX_FIELDS = 100_000;
/** A tag, and a length below 256 MiB. */
const MAX_FRAMING_BYTES = 5;

export const encode = <D extends DescMessage>(schema: D, fields: MessageInitShape<D>): Uint8Array =>
  toBinary(schema, create(schema, fields));

/**
 * The same bytes as `encode` gives for a message of `bytes` fields, numbered from 1, with these items in each.
 * It sizes its buffer first, where the library would grow one to megabytes by doubling and then copy it.
 */
export function encodeLists(...fields: (readonly Uint8Array[])[]): Uint8Array {
  let room = 0;
  for (const items of fields) for (const { length } of items) room += length + MAX_FRAMING_BYTES;
  const bytes = Buffer.allocUnsafe(room);
  let at = 0;
  for (const [i, items] of fields.entries()) {
    for (const item of items) {
      bytes[at++] = ((i + 1) << 3) | WireType.LengthDelimited;
      let length = item.length;
      for (; length >= 0x80; length >>= 7) bytes[at++] = length | 0x80;
      bytes[at++] = length;
      bytes.set(item, at);
      at += item.length;
    }
  }
  return bytes.subarray(0, at);
}

function reading<T>(schema: DescMessage, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new Malformed(`${schema.name} does not decode: ${messageOf(error)}`);
  }
}

/** For bytes whose exact form does not matter. Unknown fields are dropped. */
export const decode = <D extends DescMessage>(schema: D, bytes: Uint8Array): MessageShape<D> =>
  reading(schema, () => fromBinary(schema, bytes, { readUnknownFields: false }));

/** The peers' schemas have no fixed-width numbers, and pack their lists. */
const wireTypeOf = ({ fieldKind, scalar }: DescField): WireType =>
  fieldKind === 'enum' ||
  (fieldKind === 'scalar' && scalar !== ScalarType.BYTES && scalar !== ScalarType.STRING)
    ? WireType.Varint
    : WireType.LengthDelimited;

/** Nested ones too. It stops once it is past `limit`. */
function countFields(schema: DescMessage, bytes: Uint8Array, limit: number): number {
  const reader = new BinaryReader(bytes);
  let count = 0;
  while (reader.pos < reader.len && count <= limit) {
    const [number, wireType] = reader.tag();
    const field = schema.fields.find((known) => known.number === number);
    // The decoder goes by the schema alone, so under a false wire type it would read what is skipped here.
    wellFormed(!field || wireType === wireTypeOf(field), `field ${number} has the wrong wire type`);
    count++;
    if (field?.message) count += countFields(field.message, reader.bytes(), limit - count);
    else reader.skip(wireType, number);
  }
  return count;
}

/** For a peer's bytes, before they are decoded: an empty field takes two of them, and over a hundred in memory. */
export function limitFields(schema: DescMessage, bytes: Uint8Array): Uint8Array {
  if (bytes.length <= 2 * MAX_FIELDS) return bytes;
  const count = reading(schema, () => countFields(schema, bytes, MAX_FIELDS));
  wellFormed(count <= MAX_FIELDS, `${schema.name} has too many fields`);
  return bytes;
}

/** For bytes that are hashed or signed: no unknown, repeated, reordered or padded field. */
export function decodeCanonical<D extends DescMessage>(schema: D, bytes: Uint8Array): MessageShape<D> {
  const message = decode(schema, limitFields(schema, bytes));
  wellFormed(equalBytes(toBinary(schema, message), bytes), `${schema.name} is not canonical protobuf`);
  return message;
}

/** A field of fixed size, as hex. */
export function hexField(bytes: Uint8Array, size: number, name: string): Hex {
  wellFormed(bytes.length === size, `${name} is not ${size} bytes`);
  return toHex(bytes);
}

/** A uint64 field, such as a layer or a time, that the node holds as a number. */
export function safeInteger(value: bigint, name: string): number {
  wellFormed(value <= Number.MAX_SAFE_INTEGER, `${name} is out of range`);
  return Number(value);
}

/** A field of equal-sized items laid end to end, as hex. */
export function hexList(bytes: Uint8Array, size: number, name: string): Hex[] {
  wellFormed(bytes.length % size === 0, `${name} is not a whole number of ${size}-byte items`);
  const buffer = asBuffer(bytes);
  return Array.from({ length: bytes.length / size }, (_, i) =>
    buffer.toString('hex', i * size, (i + 1) * size),
  );
}
