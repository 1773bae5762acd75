import { compare, type Hex } from '../bytes.ts';
import { KEYS } from '../chain/keys.ts';
import { wellFormed } from '../errors.ts';
import type { Entry, Write } from '../ports.ts';
import {
  digestOf,
  fold,
  isBranch,
  makeBranch,
  makeLeaf,
  Nodes,
  pathOf,
  type Row,
  rowKeyOf,
  SLOTS,
  type Slot,
} from './nodes.ts';
import type { StateReader } from './state.ts';

export { pathOf };

/** An empty leaf deletes the path. */
type Update = { path: Hex; leaf: Slot };

/** What one layer's writes do to a trie. */
export interface Version {
  layer: number;
  /** It can be read once its nodes are stored or adopted. */
  trie: Trie;
  nodes: Row[];
  /** The keys of the nodes that it no longer uses. */
  stale: string[];
}

/** The way from the root to where a path ends. */
export interface Walk {
  /** The digest beside each step, from the root down. That of an empty subtree is all zeros. */
  siblings: Hex[];
  /** It is another key's, or there is none, if the state lacks the path. */
  leaf: Entry | undefined;
}

const DIGITS = '0123456789abcdef';
const digitAt = (path: Hex, depth: number): number => DIGITS.indexOf(path[depth] as string);

/** One version of the state, as a binary Merkle trie in which a key's path is its SHA-256. Versions share nodes. */
export class Trie implements StateReader {
  readonly #nodes: Nodes;
  readonly #top: Slot;

  /** It is empty without a `top`. */
  constructor(nodes: Nodes, top: Slot = '') {
    this.#nodes = nodes;
    this.#top = top;
  }

  /** The state after a layer, if it is stored. */
  static at(nodes: Nodes, layer: number): Trie | undefined {
    const top = nodes.root(layer);
    return top === undefined ? undefined : new Trie(nodes, top);
  }

  /** This stored version, for many reads. The shared cache would keep none of an old version's nodes. */
  apart(): Trie {
    return new Trie(this.#nodes.apart(), this.#top);
  }

  get root(): Hex {
    return digestOf(this.#top);
  }

  get(key: string): Uint8Array | undefined {
    const path = pathOf(key);
    let slot = this.#top;
    for (let depth = 0; isBranch(slot); depth++)
      slot = this.#nodes.child(slot, path.slice(0, depth), digitAt(path, depth));
    const [found, value] = slot ? this.#nodes.entry(slot) : [];
    return found === key ? value : undefined;
  }

  walk(path: Hex): Walk {
    const siblings: Hex[] = [];
    let slot = this.#top;
    for (let depth = 0; isBranch(slot); depth++) {
      const slots = this.#nodes.children(slot, path.slice(0, depth));
      for (let size = SLOTS / 2; size >= 1 && isBranch(slot); size /= 2) {
        const from = digitAt(path, depth) & -size;
        siblings.push(digestOf(fold(slots, from ^ size, size)));
        slot = fold(slots, from, size);
      }
    }
    return { siblings, leaf: slot ? this.#nodes.entry(slot) : undefined };
  }

  /** Ascending by path, from the path or prefix `from` on. It reads as it goes. */
  leaves(from: Hex = ''): Generator<Entry> {
    return this.#leavesUnder(this.#top, '', from);
  }

  /** The keys must be distinct. It stores nothing. */
  with(writes: readonly Write[], layer: number): Version {
    const made = { layer, nodes: [] as Row[], stale: [] as string[] };
    const updates = writes.map(([key, value]): Update => {
      const path = pathOf(key);
      return { path, leaf: value ? makeLeaf([key, value], path, layer, made.nodes) : '' };
    });
    updates.sort((a, b) => compare(a.path, b.path));
    const top = updates.length > 0 ? this.#apply(this.#top, '', updates, made) : this.#top;
    return { ...made, trie: new Trie(this.#nodes, top) };
  }

  /** The row by which `at` finds it. */
  rootRow(layer: number): Row {
    return [KEYS.root(layer), this.#top];
  }

  /** Hashes again the rows that `isChecked` picks, as far as they hang together from the root. Throws Malformed. */
  audit(isChecked: (key: string) => boolean): void {
    const check = (slot: Slot, prefix: Hex): void => {
      const key = rowKeyOf(slot, prefix);
      if (!slot || (key && !isChecked(key))) return;
      const slots = isBranch(slot) ? this.#nodes.children(slot, prefix) : undefined;
      const entry = slots ? undefined : this.#nodes.entry(slot);
      const again = entry ? makeLeaf(entry, pathOf(entry[0]), 0, []) : fold(slots as Slot[]);
      wellFormed(
        digestOf(again) === digestOf(slot),
        `the trie does not hash to its digest at path ${prefix}`,
      );
      for (const [i, child] of slots?.entries() ?? []) check(child, prefix + DIGITS[i]);
    };
    check(this.#top, '');
  }

  *#leavesUnder(slot: Slot, prefix: Hex, from: Hex): Generator<Entry> {
    if (!slot || prefix < from.slice(0, prefix.length)) return;
    if (isBranch(slot)) {
      for (const [i, child] of this.#nodes.children(slot, prefix).entries())
        yield* this.#leavesUnder(child, prefix + DIGITS[i], from);
    } else if (prefix >= from || this.#nodes.path(slot) >= from) yield this.#nodes.entry(slot);
  }

  /** There are some `updates`. They ascend by path, and all have the prefix. */
  #apply(slot: Slot, prefix: Hex, updates: readonly Update[], made: Omit<Version, 'trie'>): Slot {
    const depth = prefix.length;
    const held = slot && !isBranch(slot) ? this.#nodes.path(slot) : undefined;
    const stays = held !== undefined && updates.every(({ path }) => path !== held);
    const replaced = stays ? undefined : rowKeyOf(slot, prefix);
    if (replaced) made.stale.push(replaced);
    if (updates.length === 1 && !stays && !isBranch(slot)) return (updates[0] as Update).leaf;

    const slots = isBranch(slot) ? this.#nodes.children(slot, prefix) : Array<Slot>(SLOTS).fill('');
    if (stays) slots[digitAt(held, depth)] = slot;
    for (let start = 0, end = 0; start < updates.length; start = end) {
      const digit = (updates[start] as Update).path[depth] as string;
      while (updates[end]?.path[depth] === digit) end++;
      const i = DIGITS.indexOf(digit);
      slots[i] = this.#apply(slots[i] as Slot, prefix + digit, updates.slice(start, end), made);
    }
    return makeBranch(slots, prefix, made.layer, made.nodes);
  }
}

/** All that the store keeps of a version. Pruning finds in the last row what it may delete. */
export const rowsOf = ({ layer, trie, nodes, stale }: Version): Row[] => [
  ...nodes,
  trie.rootRow(layer),
  ...(stale.length > 0 ? [[KEYS.stale(layer), stale.join()] satisfies Row] : []),
];

/** The first version of a state that fits in memory. */
export const plant = (state: readonly Write[], layer: number): Version =>
  new Trie(new Nodes({ get: () => undefined }, 1)).with(state, layer);

export const rootOf = (state: readonly Write[]): Hex => plant(state, 0).trie.root;
