// The trie's nodes as the store has them. docs/storage.md describes the format.
// Bytes are held as latin1 strings, which are smaller and quicker to make than Buffers.
import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { asBuffer, type Hex } from '../bytes.ts';
import { KEYS } from '../chain/keys.ts';
import type { Entry, Store, Write } from '../ports.ts';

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
/** What the cache spends on a row besides its text. */
const ROW_OVERHEAD_BYTES = 160;
const APART_CACHE_BYTES = 1 << 20;
const PREFIX_START = KEYS.node(0, '').length;

const toLatin1 = (bytes: Uint8Array): string => asBuffer(bytes).toString('latin1');
const fromLatin1 = (text: string): Buffer => Buffer.from(text, 'latin1');
const digestIn = (slot: Slot): string => (slot ? slot.slice(1, DIGEST_END) : ZERO);

export const pathOf = (key: string): Hex => hash('sha256', key, 'hex');
export const digestOf = (slot: Slot): Hex => fromLatin1(digestIn(slot)).toString('hex');
export const isBranch = (slot: Slot): boolean => slot[0] === BRANCH;
export const writeOf = ([key, text]: Row): Write => [key, fromLatin1(text)];

const preimage = Buffer.alloc(65);
function join(tag: 0 | 1, first: string, encoding: 'hex' | 'latin1', second: string): string {
  preimage[0] = tag;
  preimage.write(first, 1, encoding);
  preimage.write(second, 33, 'latin1');
  return hash('sha256', preimage, 'binary');
}

/** The subtree over `size` slots. A subtree with one leaf is that leaf. A branch that this gives has no layer yet. */
export function fold(slots: readonly Slot[], from = 0, size = SLOTS): Slot {
  if (size === 1) return slots[from] as Slot;
  const [left, right] = [fold(slots, from, size / 2), fold(slots, from + size / 2, size / 2)];
  if (!left && !isBranch(right)) return right;
  if (!right && !isBranch(left)) return left;
  return BRANCH + join(1, digestIn(left), 'latin1', digestIn(right));
}

/** Adds to `rows` the row that it needs, if any. */
export function makeLeaf([key, value]: Entry, path: Hex, layer: number, rows: Row[]): Slot {
  const digest = join(0, path, 'hex', hash('sha256', value, 'binary'));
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
  rows.push([
    KEYS.node(layer, prefix),
    slots.map((slot) => String.fromCharCode(slot.length) + slot).join(''),
  ]);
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
  /** By path or prefix, so that a node takes the place of the one that it replaced. */
  readonly #cache: LRUCache<Hex, { layer: number; text: string }>;

  constructor(store: Pick<Store, 'get'>, maxBytes: number) {
    this.#store = store;
    this.#cache = new LRUCache({
      maxSize: maxBytes,
      sizeCalculation: ({ text }) => text.length + ROW_OVERHEAD_BYTES,
    });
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
