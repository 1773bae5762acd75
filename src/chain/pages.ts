// A layer's executed txs are stored in pages, as a row costs more to write than a transfer does to run.

import { asBuffer } from '../bytes.ts';
import type { Execution, TxResult } from '../execution/execution.ts';
import { decode, encodeLists } from '../proto/codec.ts';
import { TxPageSchema } from '../proto/gen/chain_pb.ts';
import { fromJson, toJson } from './format.ts';

/** A page ends with the tx that takes it to this. */
const PAGE_BYTES = 16 << 10;
const LAYER_BYTES = 6;
const INDEX_BYTES = 3;

export interface Page {
  bodies: Uint8Array[];
  /** By place in the page. Successful transfers have none. */
  results: Record<number, TxResult>;
}

/** Where an executed tx is. */
export interface Place {
  layer: number;
  index: number;
  /** The index of the first tx of its page. */
  first: number;
}

export function* paginate(
  bodies: readonly Uint8Array[],
  results: Execution['results'],
): Generator<[first: number, page: Page]> {
  for (let index = 0; index < bodies.length; ) {
    const first = index;
    const page: Page = { bodies: [], results: {} };
    for (let bytes = 0, raw = bodies[index]; raw && bytes < PAGE_BYTES; raw = bodies[++index]) {
      const result = results[index];
      if (result) page.results[index - first] = result;
      page.bodies.push(raw);
      bytes += raw.length;
    }
    yield [first, page];
  }
}

export const encodePage = ({ bodies, results }: Page): Uint8Array =>
  encodeLists(bodies, Object.keys(results).length > 0 ? [toJson(results)] : []);

export function decodePage(bytes: Uint8Array): Page {
  const { bodies, results } = decode(TxPageSchema, bytes);
  return { bodies, results: results.length > 0 ? fromJson(results) : {} };
}

export function encodePlace({ layer, index, first }: Place): Uint8Array {
  const bytes = Buffer.allocUnsafe(LAYER_BYTES + 2 * INDEX_BYTES);
  bytes.writeUIntBE(layer, 0, LAYER_BYTES);
  bytes.writeUIntBE(index, LAYER_BYTES, INDEX_BYTES);
  bytes.writeUIntBE(first, LAYER_BYTES + INDEX_BYTES, INDEX_BYTES);
  return bytes;
}

export function decodePlace(row: Uint8Array): Place {
  const bytes = asBuffer(row);
  return {
    layer: bytes.readUIntBE(0, LAYER_BYTES),
    index: bytes.readUIntBE(LAYER_BYTES, INDEX_BYTES),
    first: bytes.readUIntBE(LAYER_BYTES + INDEX_BYTES, INDEX_BYTES),
  };
}
