// Checks a run of neighbouring rows against the state's root. One row proves a value, two an absence, and many a
// snapshot's chunk. Like all that `leveret/light` imports, this uses nothing of Node.
import { sha256 } from '@noble/hashes/sha2.js';
import { bytesToHex, concatBytes } from '@noble/hashes/utils.js';
import type { Hex } from '../bytes.ts';
import { wellFormed } from '../errors.ts';

export const LEAF_TAG = Uint8Array.of(0);
export const INNER_TAG = Uint8Array.of(1);
export const HASH_BYTES = 32;
const ZERO = new Uint8Array(HASH_BYTES);

export interface Row {
  key: Uint8Array;
  value: Uint8Array;
}

export interface Range {
  rows: readonly Row[];
  /** The siblings of the first row's path and of the last's, from the root down. */
  first: readonly Uint8Array[];
  last: readonly Uint8Array[];
}

/** Whether the state has no row before a range, and none after it. */
export interface Ends {
  isFirst: boolean;
  isLast: boolean;
}

export const bitAt = (path: Uint8Array, depth: number): number =>
  ((path[depth >> 3] ?? 0) >> (7 - (depth & 7))) & 1;

/** Throws Malformed unless the state holds these rows, and no other between them. */
export function verifyRange(root: Hex, { rows, first, last }: Range): Ends {
  wellFormed(rows.length > 0, 'a proof has no row');
  wellFormed(
    [first, last].every((all) => all.length <= 8 * HASH_BYTES && all.every((h) => h.length === HASH_BYTES)),
    'a proof has siblings of the wrong size or number',
  );
  const paths = rows.map(({ key }) => sha256(key));
  const order = paths.map(bytesToHex);
  wellFormed(
    order.every((path, i) => i === 0 || (order[i - 1] as Hex) < path),
    "a proof's rows do not ascend",
  );
  const ends = { isFirst: true, isLast: true };

  function outside(end: keyof Ends, sibling: Uint8Array | undefined): Uint8Array {
    wellFormed(sibling, 'a proof lacks a sibling');
    if (sibling.some((byte) => byte !== 0)) ends[end] = false;
    return sibling;
  }

  /** Only beside the first row's path and the last's can there be rows that are not given. */
  function hashOf(from: number, to: number, depth: number): Uint8Array {
    const [hasFirst, hasLast] = [from === 0, to === rows.length];
    const leafDepth = hasFirst ? first.length : hasLast ? last.length : 0;
    if (to - from === 1 && depth >= leafDepth)
      return sha256(concatBytes(LEAF_TAG, paths[from] as Uint8Array, sha256((rows[from] as Row).value)));
    let split = from;
    while (split < to && bitAt(paths[split] as Uint8Array, depth) === 0) split++;
    const left =
      split > from ? hashOf(from, split, depth + 1) : hasFirst ? outside('isFirst', first[depth]) : ZERO;
    const right = split < to ? hashOf(split, to, depth + 1) : hasLast ? outside('isLast', last[depth]) : ZERO;
    return sha256(concatBytes(INNER_TAG, left, right));
  }

  wellFormed(bytesToHex(hashOf(0, rows.length, 0)) === root, 'a proof does not lead to the app hash');
  return ends;
}
