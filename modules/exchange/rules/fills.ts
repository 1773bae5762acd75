// How much of each order has filled. It is state until the order's last layer, which prevents replay.
import { EMPTY, fromHex, type Hex, hexList, type State, type StateReader, toHex } from '../../api.ts';
import { encodeIndex, ROWS } from './rows.ts';

export interface Fill {
  size: bigint;
  orderSize: bigint;
  firstLayer: number;
}

const ID_DIGITS = 64;
const ENTRY_DIGITS = ID_DIGITS + 40;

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
  readonly #packed: Hex;

  constructor(state: StateReader, lastLayer: number) {
    this.#state = state;
    this.#layer = lastLayer;
    this.#index = state.get(ROWS.expiring(lastLayer)) ?? EMPTY;
    this.#packed = toHex(state.get(ROWS.packedFills(lastLayer)) ?? EMPTY);
  }

  ids(): Hex[] {
    return [...this.#indexed(), ...this.#entries().map((entry) => entry.slice(0, ID_DIGITS))];
  }

  get(id: Hex): Fill | undefined {
    if (this.#index.length > 0) {
      const row = this.#state.get(ROWS.fill(id));
      return row && decodeFill(toHex(row));
    }
    for (let [low, high] = [0, this.#packed.length / ENTRY_DIGITS]; low < high; ) {
      const middle = (low + high) >> 1;
      const at = middle * ENTRY_DIGITS;
      const found = this.#packed.slice(at, at + ID_DIGITS);
      if (found === id) return decodeFill(this.#packed.slice(at + ID_DIGITS, at + ENTRY_DIGITS));
      if (found < id) low = middle + 1;
      else high = middle;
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

  #entries(): Hex[] {
    const length = this.#packed.length / ENTRY_DIGITS;
    return Array.from({ length }, (_, i) => this.#packed.slice(i * ENTRY_DIGITS, (i + 1) * ENTRY_DIGITS));
  }
}
