import { LRUCache } from 'lru-cache';
import type { Hex } from '../bytes.ts';
import { wellFormed } from '../errors.ts';
import type { TxResult } from '../execution/execution.ts';
import { derivedResult } from '../execution/results.ts';
import type { Store } from '../ports.ts';
import { hexList } from '../proto/codec.ts';
import { decodeTx } from '../tx/decode.ts';
import type { Genesis } from './genesis.ts';
import { KEYS, layerInKey } from './keys.ts';
import { decodePage, decodePlace, type Page, type Place } from './pages.ts';

/** Readers mostly go through a block in order. */
const MAX_CACHED_PAGES = 16;

export interface TxRecord {
  layer: number;
  index: number;
  result: TxResult;
}

const sizeOf = ({ bodies }: Page): number => bodies.reduce((sum, { length }) => sum + length, 0);

/** Reads the txs of the layers that are kept. */
export class History {
  readonly #store: Store;
  readonly #genesis: Genesis;
  readonly #range: () => [lowest: number, highest: number];
  readonly #pages = new LRUCache<string, Page>({ max: MAX_CACHED_PAGES });

  constructor(store: Store, genesis: Genesis, range: () => [lowest: number, highest: number]) {
    this.#store = store;
    this.#genesis = genesis;
    this.#range = range;
  }

  /** Undefined unless the tx was executed. */
  placeOf(id: Hex): Place | undefined {
    const row = this.#store.get(KEYS.place(id));
    const place = row && decodePlace(row);
    const [lowest, highest] = this.#range();
    return place && place.layer >= lowest && place.layer <= highest ? place : undefined;
  }

  tx(id: Hex): TxRecord | undefined {
    const place = this.placeOf(id);
    if (!place) return undefined;
    const { layer, index, first } = place;
    const stored = this.#page(layer, first).results[index - first];
    return {
      layer,
      index,
      result: stored ?? derivedResult(this.#genesis, decodeTx(this.#genesis.app, this.#bodyAt(place), id)),
    };
  }

  /** Of any tx that a decided proposal names, executed or not. */
  body(id: Hex): Uint8Array | undefined {
    const place = this.placeOf(id);
    return place ? this.#bodyAt(place) : this.#store.get(KEYS.body(id));
  }

  /**
   * The same for many ids in any order, reading each page once. Those not found are left out, and so is
   * whatever remains once `maxBytes` have been read. A body is a copy, so holding it does not hold its page.
   */
  *find(ids: Iterable<Hex>, maxBytes = Infinity): Generator<[id: Hex, raw: Uint8Array]> {
    const byPage = new Map<string, [Hex, Place][]>();
    let bytes = 0;
    for (const id of new Set(ids)) {
      const place = this.placeOf(id);
      if (place) {
        const key = KEYS.page(place.layer, place.first);
        const others = byPage.get(key);
        if (others) others.push([id, place]);
        else byPage.set(key, [[id, place]]);
        continue;
      }
      const raw = this.#store.get(KEYS.body(id));
      if (raw) yield [id, raw];
      bytes += raw?.length ?? 0;
      if (bytes >= maxBytes) return;
    }
    for (const places of byPage.values()) {
      for (const [id, place] of places) yield [id, Buffer.from(this.#bodyAt(place))];
      const [, { layer, first }] = places[0] as [Hex, Place];
      bytes += sizeOf(this.#page(layer, first));
      if (bytes >= maxBytes) return;
    }
  }

  /** Those of a committed layer that executed `count` txs, in order, with the index at which each starts. */
  *pages(layer: number, count: number): Generator<[first: number, page: Page]> {
    for (let first = 0; first < count; ) {
      const page = this.#page(layer, first);
      yield [first, page];
      first += page.bodies.length;
    }
  }

  *bodies(layer: number, count: number): Generator<Uint8Array> {
    for (const [, page] of this.pages(layer, count)) yield* page.bodies;
  }

  /** The executed txs that an address sent or received, in execution order. The layers are inclusive. */
  async *byAddress(address: Hex, fromLayer: number, toLayer: number): AsyncIterable<Hex> {
    for await (const [, ids] of this.layersOf(address, fromLayer, toLayer)) yield* ids;
  }

  /** The same, by layer. */
  async *layersOf(address: Hex, fromLayer: number, toLayer: number): AsyncIterable<[layer: number, Hex[]]> {
    const [lowest, highest] = this.#range();
    const start = KEYS.party(address, Math.max(fromLayer, lowest));
    const end = KEYS.party(address, Math.min(toLayer, highest) + 1);
    for await (const [key, ids] of this.#store.scan(start, end))
      yield [layerInKey(key), hexList(ids, 32, key)];
  }

  #page(layer: number, first: number): Page {
    const key = KEYS.page(layer, first);
    let page = this.#pages.get(key);
    if (!page) {
      const row = this.#store.get(key);
      wellFormed(row, `tx page row ${key} is missing`);
      page = decodePage(row);
      this.#pages.set(key, page);
    }
    return page;
  }

  #bodyAt({ layer, index, first }: Place): Uint8Array {
    const raw = this.#page(layer, first).bodies[index - first];
    wellFormed(raw, `tx page row ${KEYS.page(layer, first)} is cut short`);
    return raw;
  }
}
