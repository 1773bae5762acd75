// Writes canonical protobuf without a schema. Every node writes each order several times, and the general encoder
// took a tenth of that work.

/** It is left out if it is 0 or empty. */
type Field = number | bigint | Uint8Array;

const MAX_VARINT_BYTES = 10;

function writeVarint(bytes: Buffer, start: number, value: number | bigint): number {
  let at = start;
  let rest = value;
  for (; rest > Number.MAX_SAFE_INTEGER; rest = BigInt(rest) >> 7n)
    bytes[at++] = Number(BigInt(rest) & 0x7fn) | 0x80;
  for (rest = Number(rest); rest >= 0x80; rest = Math.floor(rest / 0x80)) bytes[at++] = (rest % 0x80) | 0x80;
  bytes[at++] = rest;
  return at;
}

/** The fields are numbered from 1, up to 15. */
export function writeFields(...fields: Field[]): Uint8Array {
  let room = 0;
  for (const field of fields) room += 1 + MAX_VARINT_BYTES + (typeof field === 'object' ? field.length : 0);
  const bytes = Buffer.allocUnsafe(room);
  let [at, tag] = [0, 0];
  for (const field of fields) {
    tag += 8;
    const isBytes = typeof field === 'object';
    if (!(isBytes ? field.length : field)) continue;
    bytes[at] = isBytes ? tag | 2 : tag;
    at = writeVarint(bytes, at + 1, isBytes ? field.length : field);
    if (!isBytes) continue;
    bytes.set(field, at);
    at += field.length;
  }
  return bytes.subarray(0, at);
}
