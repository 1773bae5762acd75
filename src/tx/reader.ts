import { isUtf8 } from 'node:buffer';
import { EMPTY, type Hex } from '../bytes.ts';
import { MalformedTx } from './tx.ts';
import { wordAt } from './words.ts';

const VARINT = 0;
const DELIMITED = 2;
const MAX_LENGTH_BYTES = 4;
export const MAX_UINT64 = 2n ** 64n - 1n;

/** What Cosmos SDK has and this chain has not. A refusal names them, since a client may well set one. */
const UNSUPPORTED: Record<string, string> = {
  'body.4': 'unordered',
  'body.5': 'timeout_timestamp',
  'body.1023': 'extension_options',
  'body.2047': 'non_critical_extension_options',
  'auth_info.3': 'tip',
  'mode_info.2': 'multi',
  'fee.3': 'payer',
  'fee.4': 'granter',
};

/**
 * Reads one message of canonical protobuf, whose fields (1 to 15) the caller asks for in ascending order.
 * It accepts what `decodeCanonical` accepts, in one pass: re-encoding every level of every tx costs too much.
 */
export class Reader {
  readonly #bytes: Buffer;
  readonly #name: string;
  readonly #start: number;
  readonly #end: number;
  #at: number;

  constructor(name: string, bytes: Buffer, start = 0, end = bytes.length) {
    this.#name = name;
    this.#bytes = bytes;
    this.#start = start;
    this.#at = start;
    this.#end = end;
  }

  /** The whole message, as a view. */
  all(): Buffer {
    return this.#bytes.subarray(this.#start, this.#end);
  }

  /** What is not read yet, as a view. */
  rest(): Buffer {
    return this.#bytes.subarray(this.#at, this.#end);
  }

  /** How far into the buffer it has read. */
  get at(): number {
    return this.#at;
  }

  uint64(field: number): bigint {
    if (!this.#takeTag(field, VARINT)) return 0n;
    // Most numbers fit four bytes, which take no bigint arithmetic.
    let low = 0;
    for (let shift = 0; shift < 28; shift += 7) {
      const byte = this.#takeDigit(field);
      low |= (byte & 0x7f) << shift;
      if (byte < 0x80) return BigInt(low);
    }
    let value = BigInt(low);
    for (let shift = 28n; shift < 64n; shift += 7n) {
      const byte = this.#takeDigit(field);
      value |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80 && value <= MAX_UINT64) return value;
    }
    return this.#refuse(field, 'exceeds 64 bits');
  }

  uint32(field: number): number {
    const value = this.uint64(field);
    return value < 2n ** 32n ? Number(value) : this.#refuse(field, 'exceeds 32 bits');
  }

  sint32(field: number): number {
    const zigzag = this.uint32(field);
    return (zigzag >>> 1) ^ -(zigzag & 1);
  }

  string(field: number): string {
    const start = this.#takeFilled(field);
    const word = wordAt(this.#bytes, start, this.#at);
    if (word !== undefined) return word;
    const text = this.#bytes.toString('utf8', start, this.#at);
    // Bad bytes decode to U+FFFD, so only a string that has one needs the full check.
    if (text.includes('\uFFFD') && !isUtf8(this.#bytes.subarray(start, this.#at)))
      this.#refuse(field, 'is not valid UTF-8');
    return text;
  }

  bytes(field: number): Uint8Array {
    const start = this.#takeFilled(field);
    return start === this.#at ? EMPTY : this.#bytes.subarray(start, this.#at);
  }

  hex(field: number): Hex {
    const start = this.#takeFilled(field);
    return this.#bytes.toString('hex', start, this.#at);
  }

  /** A `bytes` field that holds a message. Left out, it reads as an empty one. */
  packed(field: number, name: string): Reader {
    const start = this.#takeFilled(field);
    return new Reader(name, this.#bytes, start, this.#at);
  }

  /** Reads a message field whole, if it is there. */
  message<T>(field: number, name: string, read: (fields: Reader) => T): T | undefined {
    const start = this.#takeDelimited(field);
    return start === undefined ? undefined : new Reader(name, this.#bytes, start, this.#at).whole(read);
  }

  repeated<T>(field: number, name: string, read: (fields: Reader) => T): T[] {
    // Most lists hold one item, and a push would make room for seventeen.
    let items: T[] | undefined;
    for (let start = this.#takeDelimited(field); start !== undefined; start = this.#takeDelimited(field)) {
      const item = new Reader(name, this.#bytes, start, this.#at).whole(read);
      if (items) items.push(item);
      else items = [item];
    }
    return items ?? [];
  }

  /** Passes over all that is left, and gives its length. */
  skipRest(): number {
    const length = this.#end - this.#at;
    this.#at = this.#end;
    return length;
  }

  /** Refuses any field that `read` leaves. */
  whole<T>(read: (fields: Reader) => T): T {
    const value = read(this);
    if (this.#at === this.#end) return value;
    const first = this.#peek(0);
    const field = (first < 0x80 ? first : (first & 0x7f) | (this.#peek(1) << 7)) >> 3;
    const known = UNSUPPORTED[`${this.#name}.${field}`];
    return this.#refuse(
      field,
      known ? `(${known}) is not supported` : 'is unknown, repeated or out of order',
    );
  }

  #peek(offset: number): number {
    return this.#at + offset < this.#end ? (this.#bytes[this.#at + offset] ?? 0) : 0;
  }

  #takeTag(field: number, wireType: number): boolean {
    if (this.#peek(0) !== ((field << 3) | wireType)) return false;
    this.#at++;
    return true;
  }

  #takeByte(field: number): number {
    if (this.#at === this.#end) this.#refuse(field, 'is cut short');
    return this.#bytes[this.#at++] ?? 0;
  }

  #takeDigit(field: number): number {
    return this.#takeByte(field) || this.#refuse(field, 'is padded, or a written zero');
  }

  /** Moves past the field, and gives where its content starts. */
  #takeDelimited(field: number): number | undefined {
    if (!this.#takeTag(field, DELIMITED)) return undefined;
    let length = 0;
    for (let i = 0, byte = 0x80; byte >= 0x80; i++) {
      byte = this.#takeByte(field);
      if (i === MAX_LENGTH_BYTES || (i > 0 && byte === 0)) this.#refuse(field, 'has a padded or huge length');
      length |= (byte & 0x7f) << (7 * i);
    }
    if (length > this.#end - this.#at) this.#refuse(field, 'is cut short');
    this.#at += length;
    return this.#at - length;
  }

  /** The same for a string or bytes, which is left out when empty. */
  #takeFilled(field: number): number {
    const start = this.#takeDelimited(field);
    if (start === this.#at) this.#refuse(field, 'is written though empty');
    return start ?? this.#at;
  }

  #refuse(field: number, problem: string): never {
    throw new MalformedTx('decoding', `${this.#name} field ${field} ${problem}`);
  }
}
