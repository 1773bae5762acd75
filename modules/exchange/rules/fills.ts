// How much of each order has filled. It is state until the order's last layer, which prevents replay.
import {
  asBuffer,
  EMPTY,
  fromHex,
  type Hex,
  hexList,
  type State,
  type StateReader,
  toHex,
} from '../../api.ts';
import { encodeIndex, ROWS } from './rows.ts';

export interface Fill {
  size: bigint;
  orderSize: bigint;
  firstLayer: number;
}

const ID_DIGITS = 64;
const ENTRY_BYTES = ID_DIGITS / 2 + 20;
const PREFIX_BYTES = 6;

const digits = (value: bigint | number, count: number): Hex => value.toString(16).padStart(count, '0');

const encodeFill = ({ size, orderSize, firstLayer }: Fill): Hex =>
  digits(size, 16) + digits(orderSize, 16) + digits(firstLayer, 8);

const decodeFill = (hex: Hex): Fill => ({
  size: BigInt(`0x${hex.slice(0, 16)}`),
  orderSize: BigInt(`0x${hex.slice(16, 32)}`),
  firstLayer: Number.parseInt(hex.slice(32), 16),
});

/**
 * The fills of the orders that share a last layer. Protocol 1 gives each a row, and lists them in an index.
 * Protocol 2 packs them in one row, ascending by id, since a row for each costs the trie more than the match does.
 */
export class LayerFills {
  readonly #state: StateReader;
  readonly #layer: number;
  readonly #index: Uint8Array;
  readonly #packed: Buffer;

  constructor(state: StateReader, lastLayer: number) {
    this.#state = state;
    this.#layer = lastLayer;
    this.#index = state.get(ROWS.expiring(lastLayer)) ?? EMPTY;
    this.#packed = asBuffer(state.get(ROWS.packedFills(lastLayer)) ?? EMPTY);
  }

  ids(): Hex[] {
    return [...this.#indexed(), ...this.#entries().map((entry) => entry.slice(0, ID_DIGITS))];
  }

  get(id: Hex): Fill | undefined {
    if (this.#index.length > 0) {
      const row = this.#state.get(ROWS.fill(id));
      return row && decodeFill(toHex(row));
    }
    // The search compares the ids' first bytes as numbers, which takes no copy.
    const [packed, prefix] = [this.#packed, Number.parseInt(id.slice(0, 2 * PREFIX_BYTES), 16)];
    const prefixAt = (place: number): number => packed.readUIntBE(place * ENTRY_BYTES, PREFIX_BYTES);
    const count = packed.length / ENTRY_BYTES;
    let low = 0;
    for (let high = count; low < high; ) {
      const middle = (low + high) >> 1;
      if (prefixAt(middle) < prefix) low = middle + 1;
      else high = middle;
    }
    for (; low < count && prefixAt(low) === prefix; low++) {
      const entry = this.#entryAt(low);
      if (entry.startsWith(id)) return decodeFill(entry.slice(ID_DIGITS));
    }
    return undefined;
  }

  /** A layer that protocol 1 has written to keeps that form. */
  save(state: State, changes: ReadonlyMap<Hex, Fill>, isUpgraded: boolean): void {
    if (changes.size === 0) return;
    if (isUpgraded && this.#index.length === 0) {
      const entries = this.#entries().filter((entry) => !changes.has(entry.slice(0, ID_DIGITS)));
      for (const [id, fill] of changes) entries.push(id + encodeFill(fill));
      state.set(ROWS.packedFills(this.#layer), encodeIndex(entries.sort()));
      return;
    }
    for (const [id, fill] of changes) state.set(ROWS.fill(id), fromHex(encodeFill(fill)));
    state.set(ROWS.expiring(this.#layer), encodeIndex([...new Set([...this.#indexed(), ...changes.keys()])]));
  }

  forget(state: State): void {
    for (const id of this.#indexed()) state.set(ROWS.fill(id), undefined);
    state.set(ROWS.expiring(this.#layer), undefined);
    state.set(ROWS.packedFills(this.#layer), undefined);
  }

  #indexed(): Hex[] {
    return hexList(this.#index, ID_DIGITS / 2, 'the index of fills');
  }

  #entryAt(place: number): Hex {
    return this.#packed.toString('hex', place * ENTRY_BYTES, (place + 1) * ENTRY_BYTES);
  }

  #entries(): Hex[] {
    return Array.from({ length: this.#packed.length / ENTRY_BYTES }, (_, place) => this.#entryAt(place));
  }
}
