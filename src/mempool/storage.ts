import { fromHex, type Hex } from '../bytes.ts';
import { attempt, Malformed } from '../errors.ts';
import { type Store, scanPrefix, type Write } from '../ports.ts';
import { decode, encode, hexList } from '../proto/codec.ts';
import { HeldTxSchema } from '../proto/gen/mempool_pb.ts';
import type { TxChecker } from '../tx/checker.ts';
import type { Tx } from '../tx/tx.ts';
import type { Entry } from './entry.ts';
import type { Pool } from './pool.ts';

/** Then the id. The value is a HeldTx. */
const TX_PREFIX = 'm/t/';
/** Then the layer. The value is the ids that it names, end to end. */
const LINKS_PREFIX = 'm/l/';
const ID_BYTES = 32;

interface Stored {
  txs: Map<Hex, Tx>;
  entries: Entry[];
  links: Map<number, Tx[]>;
}

const nothingStored = (): Stored => ({ txs: new Map(), entries: [], links: new Map() });

/** Keeps a pool in the store. One write is in flight at a time; all that changes meanwhile shares the next. */
export class PoolStorage {
  readonly #store: Store;
  readonly #pool: Pool;
  #stored = nothingStored();
  #last: Promise<void> = Promise.resolve();
  #next: { sync: boolean } | undefined;

  constructor(store: Store, pool: Pool) {
    this.#store = store;
    this.#pool = pool;
  }

  /** Signatures are not checked again: they were verified before they were stored. */
  async read(checker: Pick<TxChecker, 'decode'>): Promise<void> {
    const { txs, entries, links } = this.#stored;
    for await (const [key, value] of scanPrefix(this.#store, TX_PREFIX)) {
      const row = attempt(() => {
        const { raw, admission } = decode(HeldTxSchema, value);
        return { tx: checker.decode(raw, key.slice(TX_PREFIX.length)), admission };
      });
      if (row instanceof Malformed) throw new Error(`the stored row ${key} is damaged: ${row.message}`);
      const { tx, admission } = row;
      txs.set(tx.id, tx);
      if (!admission) continue;
      const { receivedMs, arrival, isLocal } = admission;
      entries.push({ tx, receivedMs: Number(receivedMs), arrival: Number(arrival), isLocal });
    }
    for await (const [key, value] of scanPrefix(this.#store, LINKS_PREFIX)) {
      const linked = hexList(value, ID_BYTES, key).flatMap((id) => txs.get(id) ?? []);
      links.set(Number(key.slice(LINKS_PREFIX.length)), linked);
    }
  }

  /** Fills the pool with what `read` found. It is synchronous, so it sees one layer of a moving chain. */
  restore(layer: number): void {
    const pool = this.#pool;
    const { txs, entries, links } = this.#stored;
    this.#stored = nothingStored();
    pool.load(layer, entries);
    for (const [linkedLayer, linked] of links) {
      pool.link(linkedLayer, linked);
      pool.unsaved.layers.add(linkedLayer);
    }
    // Left by a node that died between committing a layer and writing here.
    for (const id of txs.keys()) if (!pool.get(id)) pool.unsaved.ids.add(id);
  }

  /** Resolves once all that has changed so far is written. After one write has failed, it always rejects. */
  save({ sync }: { sync: boolean }): Promise<void> {
    const { ids, layers } = this.#pool.unsaved;
    if (this.#next) this.#next.sync ||= sync;
    else if (ids.size + layers.size > 0) {
      const options = { sync };
      this.#next = options;
      this.#last = this.#last.then(() => {
        this.#next = undefined;
        return this.#store.write(this.#takeWrites(), options);
      });
    }
    return this.#last;
  }

  #takeWrites(): Write[] {
    const { ids, layers } = this.#pool.unsaved;
    const writes = Array.from(ids, (id): Write => [TX_PREFIX + id, this.#row(id)]);
    for (const layer of layers) {
      const linked = this.#pool.linkedIds(layer);
      writes.push([LINKS_PREFIX + layer, linked.length > 0 ? fromHex(linked.join('')) : undefined]);
    }
    ids.clear();
    layers.clear();
    return writes;
  }

  #row(id: Hex): Uint8Array | undefined {
    const tx = this.#pool.get(id);
    const entry = this.#pool.entry(id);
    const admission = entry && {
      receivedMs: BigInt(entry.receivedMs),
      arrival: BigInt(entry.arrival),
      isLocal: entry.isLocal,
    };
    return tx && encode(HeldTxSchema, { raw: tx.raw, admission });
  }
}
