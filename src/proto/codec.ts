import {
  create,
  type DescMessage,
  fromBinary,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from '@bufbuild/protobuf';
import { asBuffer, equalBytes, type Hex, toHex } from '../bytes.ts';
import { Malformed, messageOf, wellFormed } from '../errors.ts';

export const encode = <D extends DescMessage>(schema: D, fields: MessageInitShape<D>): Uint8Array =>
  toBinary(schema, create(schema, fields));

/** For bytes whose exact form does not matter. Unknown fields are dropped. */
export function decode<D extends DescMessage>(schema: D, bytes: Uint8Array): MessageShape<D> {
  try {
    return fromBinary(schema, bytes, { readUnknownFields: false });
  } catch (error) {
    throw new Malformed(`${schema.name} does not decode: ${messageOf(error)}`);
  }
}

/** For bytes that are hashed or signed: no unknown, repeated, reordered or padded field. */
export function decodeCanonical<D extends DescMessage>(schema: D, bytes: Uint8Array): MessageShape<D> {
  const message = decode(schema, bytes);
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
