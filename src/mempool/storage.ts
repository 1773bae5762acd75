import { fromHex, type Hex, sha256Hex } from '../bytes.ts';
import { type Store, scanPrefix, type Write } from '../ports.ts';
import { hexList } from '../proto/codec.ts';
import type { TxChecker } from '../tx/checker.ts';
import type { Tx } from '../tx/tx.ts';
import { type Entry, newEntry } from './entry.ts';
import type { Pool } from './pool.ts';
import { type HeldTx, Segments } from './segments.ts';

/** The layer follows. The value is the ids that it names, end to end. */
const LINKS_PREFIX = 'm/l/';
const ID_BYTES = 32;

interface Stored {
  txs: Map<Hex, Tx>;
  entries: Entry[];
  links: Map<number, Tx[]>;
}

const nothingStored = (): Stored => ({ txs: new Map(), entries: [], links: new Map() });

/** This keeps a pool in the store, one write at a time. All that changes meanwhile shares the next. */
export class PoolStorage {
  readonly #store: Store;
  readonly #pool: Pool;
  readonly #segments = new Segments();
  #stored = nothingStored();
  #last: Promise<void> = Promise.resolve();
  #next: { sync: boolean } | undefined;
  /** The last write was asked for with these options. */
  #latest = { sync: true };

  constructor(store: Store, pool: Pool) {
    this.#store = store;
    this.#pool = pool;
  }

  /** Signatures are not checked again: they were verified before they were stored. */
  async read(checker: Pick<TxChecker, 'decode'>): Promise<void> {
    const { txs, entries, links } = this.#stored;
    const pooled = new Set<Hex>();
    await this.#segments.read(this.#store, ({ raw, isPooled, isLocal, receivedMs, arrival }) => {
      const tx = checker.decode(raw, sha256Hex(raw));
      // A power cut may keep a tx's new place, and lose the write that struck out its old one.
      const isRepeat = pooled.has(tx.id);
      txs.set(tx.id, tx);
      if (isPooled) pooled.add(tx.id);
      if (isPooled && !isRepeat) entries.push(newEntry(tx, isLocal, receivedMs, arrival));
      return tx.id;
    });
    for await (const [key, value] of scanPrefix(this.#store, LINKS_PREFIX)) {
      const linked = hexList(value, ID_BYTES, key).flatMap((id) => txs.get(id) ?? []);
      links.set(Number(key.slice(LINKS_PREFIX.length)), linked);
    }
  }

  /** The pool takes what `read` found. This is synchronous, so it sees one layer of a moving chain. */
  restore(layer: number): void {
    const pool = this.#pool;
    const { txs, entries, links } = this.#stored;
    this.#stored = nothingStored();
    pool.load(layer, entries);
    for (const [linkedLayer, linked] of links) {
      pool.link(linkedLayer, linked);
      pool.unsaved.layers.add(linkedLayer);
    }
    // A node that died between committing a layer and writing here has left these.
    for (const id of txs.keys()) if (!pool.get(id)) pool.unsaved.ids.add(id);
  }

  /** This resolves once all changes so far are written. After one write has failed, it always rejects. */
  save({ sync }: { sync: boolean }): Promise<void> {
    const { ids, layers } = this.#pool.unsaved;
    if (this.#next) this.#next.sync ||= sync;
    else if (ids.size + layers.size > 0 || (sync && !this.#latest.sync)) {
      const options = { sync };
      this.#next = options;
      this.#latest = options;
      this.#last = this.#last.then(() => {
        this.#next = undefined;
        return this.#store.write(this.#takeWrites(), options);
      });
    }
    return this.#last;
  }

  #takeWrites(): Write[] {
    const { ids, layers } = this.#pool.unsaved;
    const writes = this.#segments.update(ids, (id) => this.#held(id));
    for (const layer of layers) {
      const linked = this.#pool.linkedIds(layer);
      writes.push([LINKS_PREFIX + layer, linked.length > 0 ? fromHex(linked.join('')) : undefined]);
    }
    ids.clear();
    layers.clear();
    return writes;
  }

  #held(id: Hex): HeldTx | undefined {
    const entry = this.#pool.entry(id);
    const tx = entry?.tx ?? this.#pool.get(id);
    if (!tx) return undefined;
    const { isLocal = false, receivedMs = 0, arrival = 0 } = entry ?? {};
    return { raw: tx.raw, isPooled: entry !== undefined, isLocal, receivedMs, arrival };
  }
}
