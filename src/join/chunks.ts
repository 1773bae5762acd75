// A snapshot is the state after a kept layer. It travels in chunks, each of which proves itself against the root.
import { fromHex, type Hex, utf8 } from '../bytes.ts';
import { wellFormed } from '../errors.ts';
import { HASH_BYTES, verifyRange } from '../light/range.ts';
import { itemsOf } from '../light/wire.ts';
import type { Entry } from '../ports.ts';
import { decode, encode, limitFields } from '../proto/codec.ts';
import { ChunkSchema } from '../proto/gen/light_pb.ts';
import { pathOf, type Trie } from '../state/trie.ts';

export const MAX_CHUNK_ROWS = 1024;
/** A chunk ends early once its rows have this much for each that was asked for. */
const BYTES_PER_ROW = 1024;

export interface ChunkRequest {
  /** The key that ended the chunk before. This one repeats its row, which shows that nothing lies between them. */
  from: string | undefined;
  /** How many new ones. */
  rows: number;
}

export interface Chunk {
  rows: Entry[];
  /** The key of the last row. */
  end: string;
  isLast: boolean;
}

const sizeOf = ([key, value]: Entry): number => key.length + value.length;
const isFull = (count: number, bytes: number, { rows }: ChunkRequest): boolean =>
  count >= rows || bytes >= rows * BYTES_PER_ROW;

/** Paths are hashes, so the share of the state up to a key is about that of its path. */
export const percentAt = (key: string): number =>
  Math.floor((100 * Number.parseInt(pathOf(key).slice(0, 8), 16)) / 2 ** 32);

export function encodeChunk(trie: Trie, request: ChunkRequest): Uint8Array {
  const { from } = request;
  const rows: Entry[] = [];
  let [count, bytes] = [0, 0];
  for (const row of trie.leaves(from === undefined ? '' : pathOf(from))) {
    rows.push(row);
    if (row[0] === from) continue;
    bytes += sizeOf(row);
    if (isFull(++count, bytes, request)) break;
  }
  const siblingsOf = (row: Entry | undefined): Uint8Array =>
    fromHex(row ? trie.walk(pathOf(row[0])).siblings.join('') : '');
  return encode(ChunkSchema, {
    rows: rows.map(([key, value]) => ({ key, value })),
    firstSiblings: siblingsOf(rows[0]),
    lastSiblings: siblingsOf(rows.at(-1)),
  });
}

/** Undefined if the sender does not keep that state. Throws Malformed. */
export function readChunk(root: Hex, request: ChunkRequest, bytes: Uint8Array): Chunk | undefined {
  const wire = decode(ChunkSchema, limitFields(ChunkSchema, bytes));
  const { from } = request;
  const rows = wire.rows.map(({ key, value }): Entry => [key, value]);
  const [end] = rows.at(-1) ?? [];
  if (end === undefined) return undefined;
  const fresh = rows.slice(from === undefined ? 0 : 1);
  wellFormed(fresh.length <= request.rows, 'a chunk has more rows than were asked for');
  const { isFirst, isLast } = verifyRange(root, {
    rows: rows.map(([key, value]) => ({ key: utf8(key), value })),
    first: itemsOf(wire.firstSiblings, HASH_BYTES),
    last: itemsOf(wire.lastSiblings, HASH_BYTES),
  });
  wellFormed(from === undefined ? isFirst : rows[0]?.[0] === from, 'a chunk leaves out rows before it');
  const size = fresh.reduce((sum, row) => sum + sizeOf(row), 0);
  wellFormed(isLast || isFull(fresh.length, size, request), 'a chunk is cut short');
  return { rows: fresh, end, isLast };
}
