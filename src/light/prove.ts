// Makes ICS-23 proofs of the state's trie.
import type { MessageInitShape } from '@bufbuild/protobuf';
import { concat, EMPTY, fromHex, type Hex, utf8 } from '../bytes.ts';
import type { Entry } from '../ports.ts';
import { encode } from '../proto/codec.ts';
import { CommitmentProofSchema, type ExistenceProofSchema } from '../proto/gen/ics23_pb.ts';
import type { StateReader } from '../state/state.ts';
import { pathOf, type Trie } from '../state/trie.ts';
import { bitAt, INNER_TAG, LEAF_TAG } from './range.ts';

const SHA256 = 1;
const PATH_BITS = 256;

function existence(trie: Trie, [key, value]: Entry): MessageInitShape<typeof ExistenceProofSchema> {
  const path = pathOf(key);
  const steps = trie
    .walk(path)
    .siblings.map((sibling, depth) =>
      bitAt(fromHex(path), depth)
        ? { hash: SHA256, prefix: concat(INNER_TAG, fromHex(sibling)), suffix: EMPTY }
        : { hash: SHA256, prefix: INNER_TAG, suffix: fromHex(sibling) },
    );
  const leaf = { hash: SHA256, prehashKey: SHA256, prehashValue: SHA256, prefix: LEAF_TAG };
  return { key: utf8(key), value, leaf, path: steps.reverse() };
}

/** The last row whose path is at most this one. */
function rowUpTo(trie: Trie, path: Hex): Entry | undefined {
  const { siblings, leaf } = trie.walk(path);
  if (leaf && pathOf(leaf[0]) <= path) return leaf;
  const fork = siblings.findLastIndex(
    (sibling, depth) => bitAt(fromHex(path), depth) && /[^0]/.test(sibling),
  );
  if (fork < 0) return undefined;
  const below = BigInt(PATH_BITS - 1 - fork);
  const lastOnTheLeft = ((BigInt(`0x${path}`) >> below) << below) - 1n;
  return rowUpTo(trie, lastOnTheLeft.toString(16).padStart(PATH_BITS / 4, '0'));
}

/** A CommitmentProof of the key's value, or of its absence. */
export function prove(trie: Trie, key: string): Uint8Array {
  const value = trie.get(key);
  if (value) return encode(CommitmentProofSchema, { exist: existence(trie, [key, value]) });
  const left = rowUpTo(trie, pathOf(key));
  const [right] = trie.leaves(pathOf(key));
  return encode(CommitmentProofSchema, {
    nonexist: {
      key: utf8(key),
      ...(left && { left: existence(trie, left) }),
      ...(right && { right: existence(trie, right) }),
    },
  });
}

/** Proofs of the rows that `read` finds, from which `provedRows` lets another do the same. */
export function proveReads(trie: Trie, read: (state: StateReader) => unknown): Uint8Array[] {
  const found = new Set<string>();
  read({
    get(key) {
      const value = trie.get(key);
      if (value) found.add(key);
      return value;
    },
  });
  return [...found].map((key) => prove(trie, key));
}
