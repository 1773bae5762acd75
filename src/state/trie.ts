import { hash } from 'node:crypto';
import { compare, type Hex } from '../bytes.ts';
import type { Write } from '../ports.ts';
import type { StateReader } from './state.ts';

/** 32 bytes held as a latin1 string, which is smaller and quicker to make than a Buffer. */
type Digest = string;

interface Leaf {
  readonly digest: Digest;
  readonly path: Digest;
  /** Any number of bytes, as latin1 too. */
  readonly value: string;
}

interface Inner {
  readonly digest: Digest;
  readonly left: Subtree;
  readonly right: Subtree;
}

/** A subtree with one leaf is that leaf. */
type Subtree = Leaf | Inner | undefined;

/** No leaf deletes the path. */
type Update = { path: Digest; leaf: Leaf | undefined };

const ZERO: Digest = '\0'.repeat(32);
const digestOf = (data: string | Uint8Array): Digest => hash('sha256', data, 'binary');
const bitAt = (path: Digest, depth: number): number => (path.charCodeAt(depth >> 3) >> (7 - (depth & 7))) & 1;

const preimage = Buffer.alloc(65);
function join(tag: 0 | 1, first: Digest, second: Digest): Digest {
  preimage[0] = tag;
  preimage.write(first, 1, 'latin1');
  preimage.write(second, 33, 'latin1');
  return digestOf(preimage);
}

/** `updates` ascend by path, and all lie under `tree`. */
function apply(tree: Subtree, updates: readonly Update[], depth: number): Subtree {
  const [first] = updates;
  if (!first) return tree;
  if (updates.length === 1 && (!tree || ('path' in tree && tree.path === first.path))) return first.leaf;
  let [left, right] = !tree
    ? []
    : 'left' in tree
      ? [tree.left, tree.right]
      : bitAt(tree.path, depth)
        ? [undefined, tree]
        : [tree];
  const found = updates.findIndex(({ path }) => bitAt(path, depth) === 1);
  const split = found < 0 ? updates.length : found;
  left = apply(left, updates.slice(0, split), depth + 1);
  right = apply(right, updates.slice(split), depth + 1);
  const only = left && right ? undefined : (left ?? right);
  if ((!left && !right) || (only && 'path' in only)) return only;
  return { digest: join(1, left?.digest ?? ZERO, right?.digest ?? ZERO), left, right };
}

/** The state as an immutable binary Merkle trie; a key's path is its SHA-256. Versions share their nodes. */
export class Trie implements StateReader {
  static readonly EMPTY = new Trie(undefined);
  readonly #tree: Subtree;

  private constructor(tree: Subtree) {
    this.#tree = tree;
  }

  get root(): Hex {
    return Buffer.from(this.#tree?.digest ?? ZERO, 'latin1').toString('hex');
  }

  get(key: string): Uint8Array | undefined {
    const path = digestOf(key);
    let tree = this.#tree;
    for (let depth = 0; tree && 'left' in tree; depth++) tree = bitAt(path, depth) ? tree.right : tree.left;
    return tree?.path === path ? Buffer.from(tree.value, 'latin1') : undefined;
  }

  /** The keys must be distinct. */
  with(writes: readonly Write[]): Trie {
    const updates = writes.map(([key, bytes]): Update => {
      const path = digestOf(key);
      const leaf = bytes && {
        digest: join(0, path, digestOf(bytes)),
        path,
        value: Buffer.from(bytes).toString('latin1'),
      };
      return { path, leaf };
    });
    updates.sort((a, b) => compare(a.path, b.path));
    return new Trie(apply(this.#tree, updates, 0));
  }
}
