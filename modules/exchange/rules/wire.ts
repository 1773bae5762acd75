// Writes canonical protobuf without a schema. A block has thousands of orders and matches, and the general encoder
// is several times slower.

/** A string is bytes, in latin1. A field is left out if it is 0 or empty. */
type Field = number | bigint | string;

const MAX_SAFE = BigInt(Number.MAX_SAFE_INTEGER);

function varint(value: number | bigint): string {
  if (typeof value === 'bigint' && value > MAX_SAFE)
    return String.fromCharCode(Number(value & 0x7fn) | 0x80) + varint(value >> 7n);
  let [bytes, rest] = ['', Number(value)];
  for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) bytes += String.fromCharCode((rest % 0x80) | 0x80);
  return bytes + String.fromCharCode(rest);
}

/** A field that holds a message or bytes. Its number is from 1 to 15. */
export const delimited = (number: number, bytes: string): string =>
  String.fromCharCode((number << 3) | 2) + varint(bytes.length) + bytes;

/** The fields are numbered from 1, up to 15. */
export function writeFields(...fields: Field[]): string {
  let bytes = '';
  for (let number = 1; number <= fields.length; number++) {
    const field = fields[number - 1];
    if (!field) continue;
    bytes +=
      typeof field === 'string' ? delimited(number, field) : String.fromCharCode(number << 3) + varint(field);
  }
  return bytes;
}

export const hexToLatin1 = (hex: string): string => Buffer.from(hex, 'hex').toString('latin1');

export const fromLatin1 = (bytes: string): Uint8Array => Buffer.from(bytes, 'latin1');
