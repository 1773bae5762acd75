// The trie's nodes as the store has them. docs/storage.md describes the format.
// Bytes are held as latin1 strings, which are smaller and quicker to make than Buffers.
import { hash } from 'node:crypto';
import { asBuffer, type Hex } from '../bytes.ts';
import { KEYS } from '../chain/keys.ts';
import type { Entry, Store, Write } from '../ports.ts';
import { NodeCache } from './node-cache.ts';

/** What a node holds of one subtree: its kind, its digest, and its leaf or where to read on. It is '' for none. */
export type Slot = string;
export type Row = [key: string, latin1: string];

/** A node stands for four levels of the binary trie, which is one hex digit of a path. */
export const SLOTS = 16;
const [BRANCH, SMALL_LEAF, LARGE_LEAF] = ['b', 's', 'l'];
/** A larger key and value get a row of their own, so that a neighbour's change does not copy them. */
const MAX_SMALL_LEAF_BYTES = 160;
const DIGEST_END = 33;
const PATH_END = DIGEST_END + 64;
const ZERO = '\0'.repeat(32);
const APART_CACHE_BYTES = 1 << 20;
const PREFIX_START = KEYS.node(0, '').length;

const toLatin1 = (bytes: Uint8Array): string => asBuffer(bytes).toString('latin1');
const fromLatin1 = (text: string): Buffer => Buffer.from(text, 'latin1');
const digestIn = (slot: Slot): string => (slot ? slot.slice(1, DIGEST_END) : ZERO);

export const pathOf = (key: string): Hex => hash('sha256', key, 'hex');
export const digestOf = (slot: Slot): Hex => fromLatin1(digestIn(slot)).toString('hex');
export const isBranch = (slot: Slot): boolean => slot[0] === BRANCH;
export const writeOf = ([key, text]: Row): Write => [key, fromLatin1(text)];

/** What is hashed for a subtree of each size, and for a leaf: a tag and two digests. */
const preimages = Array.from({ length: SLOTS + 1 }, (_, size) =>
  Buffer.alloc(65).fill(size > 1 ? 1 : 0, 0, 1),
);

/** For so few bytes, a loop is quicker than Buffer's `write`. */
function copyDigest(text: string, from: number, target: Uint8Array, at: number): void {
  for (let i = 0; i < 32; i++) target[at + i] = text.charCodeAt(from + i);
}

/** Puts the digest of the subtree over `size` slots in `target`. It gives that subtree's one leaf, '' or BRANCH. */
function foldInto(slots: readonly Slot[], from: number, size: number, target: Buffer, at: number): Slot {
  let only = '';
  for (let i = from; i < from + size && only !== BRANCH; i++) {
    const slot = slots[i] as Slot;
    if (slot) only = only || (size > 1 && isBranch(slot)) ? BRANCH : slot;
  }
  if (only !== BRANCH) copyDigest(only || ZERO, only ? 1 : 0, target, at);
  else {
    const preimage = preimages[size] as Buffer;
    foldInto(slots, from, size / 2, preimage, 1);
    foldInto(slots, from + size / 2, size / 2, preimage, 33);
    copyDigest(hash('sha256', preimage, 'binary'), 0, target, at);
  }
  return only;
}

const folded = Buffer.alloc(DIGEST_END, BRANCH);

/** The subtree over `size` slots. A subtree with one leaf is that leaf. A branch that this gives has no layer yet. */
export function fold(slots: readonly Slot[], from = 0, size = SLOTS): Slot {
  const only = foldInto(slots, from, size, folded, 1);
  return only === BRANCH ? folded.toString('latin1') : only;
}

function leafDigest(path: Hex, value: Uint8Array): string {
  const preimage = preimages[1] as Buffer;
  preimage.write(path, 1, 'hex');
  copyDigest(hash('sha256', value, 'binary'), 0, preimage, 33);
  return hash('sha256', preimage, 'binary');
}

/** Adds to `rows` the row that it needs, if any. */
export function makeLeaf([key, value]: Entry, path: Hex, layer: number, rows: Row[]): Slot {
  const digest = leafDigest(path, value);
  const name = toLatin1(Buffer.from(key));
  const text = `${name.length}:${name}${toLatin1(value)}`;
  if (text.length <= MAX_SMALL_LEAF_BYTES) return SMALL_LEAF + digest + text;
  rows.push([KEYS.node(layer, path), text]);
  return LARGE_LEAF + digest + path + layer;
}

/** Adds a row to `rows`, unless there is less than two leaves' worth in the slots. */
export function makeBranch(slots: readonly Slot[], prefix: Hex, layer: number, rows: Row[]): Slot {
  const top = fold(slots);
  if (!isBranch(top)) return top;
  const parts: string[] = [];
  for (const slot of slots) parts.push(String.fromCharCode(slot.length), slot);
  rows.push([KEYS.node(layer, prefix), parts.join('')]);
  return top + layer;
}

const layerIn = (slot: Slot): number => Number(slot.slice(isBranch(slot) ? DIGEST_END : PATH_END));

/** The row that a slot at this prefix points to, if it does. */
export function rowKeyOf(slot: Slot, prefix: Hex): string | undefined {
  if (isBranch(slot)) return KEYS.node(layerIn(slot), prefix);
  return slot[0] === LARGE_LEAF ? KEYS.node(layerIn(slot), slot.slice(DIGEST_END, PATH_END)) : undefined;
}

/** Not Malformed, which would blame whoever asked. */
export class MissingNode extends Error {
  constructor(key: string) {
    super(`the stored state is damaged: its row ${key} is missing`);
  }
}

/** Reads the nodes through a cache. A row never changes once its layer is committed. */
export class Nodes {
  readonly #store: Pick<Store, 'get'>;
  readonly #cache: NodeCache;

  constructor(store: Pick<Store, 'get'>, maxBytes: number) {
    this.#store = store;
    this.#cache = new NodeCache(maxBytes);
  }

  /** Undefined if the state after this layer is not stored. */
  root(layer: number): Slot | undefined {
    const row = this.#store.get(KEYS.root(layer));
    return row && toLatin1(row);
  }

  children(branch: Slot, prefix: Hex): Slot[] {
    const row = this.#read(branch, prefix);
    const slots: Slot[] = [];
    for (let at = 0; slots.length < SLOTS; ) {
      const start = at + 1;
      at = start + row.charCodeAt(at);
      slots.push(row.slice(start, at));
    }
    return slots;
  }

  child(branch: Slot, prefix: Hex, index: number): Slot {
    const row = this.#read(branch, prefix);
    let at = 0;
    for (let skipped = 0; skipped < index; skipped++) at += 1 + row.charCodeAt(at);
    return row.slice(at + 1, at + 1 + row.charCodeAt(at));
  }

  entry(leaf: Slot): Entry {
    const text = leaf[0] === SMALL_LEAF ? leaf.slice(DIGEST_END) : this.#read(leaf, this.path(leaf));
    const start = text.indexOf(':') + 1;
    const end = start + Number.parseInt(text, 10);
    const bytes = fromLatin1(text);
    return [bytes.toString('utf8', start, end), bytes.subarray(end)];
  }

  path(leaf: Slot): Hex {
    return leaf[0] === SMALL_LEAF ? pathOf(this.entry(leaf)[0]) : leaf.slice(DIGEST_END, PATH_END);
  }

  /** Takes in the nodes of a layer that is committed. */
  adopt(rows: readonly Row[], layer: number): void {
    for (const [key, text] of rows) this.#cache.set(key.slice(PREFIX_START), { layer, text });
  }

  /** The same stored rows, behind a small cache of their own. */
  apart(): Nodes {
    return new Nodes(this.#store, APART_CACHE_BYTES);
  }

  clear(): void {
    this.#cache.clear();
  }

  #read(slot: Slot, prefix: Hex): string {
    const [layer, cached] = [layerIn(slot), this.#cache.get(prefix)];
    if (cached?.layer === layer) return cached.text;
    const key = KEYS.node(layer, prefix);
    const row = this.#store.get(key);
    if (!row) throw new MissingNode(key);
    const text = toLatin1(row);
    // A query of an old height does not push out what the head needs.
    if (!cached || cached.layer < layer) this.#cache.set(prefix, { layer, text });
    return text;
  }
}
