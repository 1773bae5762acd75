// Typed rows that can be listed in order. The state's trie hashes its keys, so the order is itself state.
import type { DescMessage, MessageInitShape, MessageShape } from '@bufbuild/protobuf';
import { compare, fromHex, type Hex, toHex, utf8 } from '../bytes.ts';
import { wellFormed } from '../errors.ts';
import { decode, encode } from '../proto/codec.ts';
import type { State, StateReader } from '../state/state.ts';

const MAX_KEY_BYTES = 128;
const MAX_SCOPE_BYTES = 48;
const MAX_BUCKET_KEYS = 16;
const BRANCH = '+';

/**
 * The keys of a collection, in hex, as a burst trie. The node at a prefix lists the rest of each key under it.
 * Once those are too many it becomes a branch, which lists only their next digits, and '' for the prefix itself.
 */
class Index {
  readonly #name: string;

  constructor(name: string) {
    this.#name = name;
  }

  #read(state: StateReader, prefix: Hex): { isBranch: boolean; items: string[] } {
    const bytes = state.get(`${this.#name}#${prefix}`);
    const [mark, ...items] = bytes ? Buffer.from(bytes).toString().split(',') : [];
    return { isBranch: mark === BRANCH, items };
  }

  #write(state: State, prefix: Hex, isBranch: boolean, items: readonly string[]): void {
    const text = [isBranch ? BRANCH : '', ...new Set(items.toSorted(compare))].join();
    state.set(`${this.#name}#${prefix}`, items.length > 0 ? utf8(text) : undefined);
  }

  /** Adds `rests`, which the index lacks, under the prefix. */
  add(state: State, prefix: Hex, rests: readonly Hex[]): void {
    const { isBranch, items } = this.#read(state, prefix);
    const placed = isBranch ? rests : [...items, ...rests];
    if (!isBranch && placed.length <= MAX_BUCKET_KEYS) {
      this.#write(state, prefix, false, placed);
      return;
    }
    const digits = [...new Set(placed.map((rest) => rest.slice(0, 1)))];
    if (!isBranch || digits.some((digit) => !items.includes(digit)))
      this.#write(state, prefix, true, isBranch ? [...items, ...digits] : digits);
    for (const digit of digits.filter(Boolean)) {
      const below = placed.filter((rest) => rest.startsWith(digit)).map((rest) => rest.slice(1));
      this.add(state, prefix + digit, below);
    }
  }

  /** Gives whether the node at the prefix is gone. */
  remove(state: State, prefix: Hex, rest: Hex): boolean {
    const { isBranch, items } = this.#read(state, prefix);
    const item = isBranch ? rest.slice(0, 1) : rest;
    if (isBranch && item && !this.remove(state, prefix + item, rest.slice(1))) return false;
    const left = items.filter((other) => other !== item);
    this.#write(state, prefix, isBranch, left);
    return left.length === 0;
  }

  /** The keys that start with `wanted` and are no lower than `from`, ascending. */
  *keys(state: StateReader, wanted: Hex, from: Hex, prefix: Hex = ''): Generator<Hex> {
    const { isBranch, items } = this.#read(state, prefix);
    for (const item of items) {
      const key = prefix + item;
      if (!isBranch || !item) {
        if (key.startsWith(wanted) && key >= from) yield key;
      } else if ((key.startsWith(wanted) || wanted.startsWith(key)) && key >= from.slice(0, key.length)) {
        yield* this.keys(state, wanted, from, key);
      }
    }
  }
}

export interface Collection<D extends DescMessage> {
  get(context: { state: StateReader }, key: string): MessageShape<D> | undefined;
  set(context: { state: State }, key: string, value: MessageInitShape<D>): void;
  delete(context: { state: State }, key: string): void;
  /** The rows whose keys have the prefix, from the key `from` on, ascending by their UTF-8. It reads as it goes. */
  list(context: { state: StateReader }, prefix?: string, from?: string): Generator<[string, MessageShape<D>]>;
  /** A collection of its own for each scope, such as an address. It costs less gas than a long shared prefix. */
  within(scope: string): Omit<Collection<D>, 'within'>;
}

const hexOf = (key: string): Hex => toHex(utf8(key));

/** A module's rows of one type. A key is any text of at most 128 bytes. */
export function collection<D extends DescMessage>(name: string, schema: D): Collection<D> {
  wellFormed(/^[a-z][a-z0-9_]{0,31}$/.test(name), `the collection ${name} must be named in lower case`);
  return {
    ...rowsNamed(name, schema),
    within(scope) {
      if (Buffer.byteLength(scope) > MAX_SCOPE_BYTES)
        throw new Error(`a scope of ${name} is over ${MAX_SCOPE_BYTES} bytes`);
      return rowsNamed(`${name}:${hexOf(scope)}`, schema);
    },
  };
}

function rowsNamed<D extends DescMessage>(name: string, schema: D): Omit<Collection<D>, 'within'> {
  const index = new Index(name);
  const rowOf = (key: string): string => `${name}/${hexOf(key)}`;
  const fits = (key: string): boolean => Buffer.byteLength(key) <= MAX_KEY_BYTES;
  const get: Collection<D>['get'] = ({ state }, key) => {
    const bytes = fits(key) ? state.get(rowOf(key)) : undefined;
    // A decoded `bytes` field is a view, through which the module could change the state itself.
    return bytes && decode(schema, Uint8Array.from(bytes));
  };
  return {
    get,
    set({ state }, key, value) {
      if (!fits(key)) throw new Error(`a key of ${name} is over ${MAX_KEY_BYTES} bytes`);
      if (!state.get(rowOf(key))) index.add(state, '', [hexOf(key)]);
      state.set(rowOf(key), encode(schema, value));
    },
    delete({ state }, key) {
      if (!fits(key) || !state.get(rowOf(key))) return;
      index.remove(state, '', hexOf(key));
      state.set(rowOf(key), undefined);
    },
    *list(context, prefix = '', from = '') {
      for (const hex of index.keys(context.state, hexOf(prefix), hexOf(from))) {
        const key = Buffer.from(fromHex(hex)).toString();
        const value = get(context, key);
        if (value) yield [key, value];
      }
    },
  };
}
