// Builds the trie of one layer from the state's rows, in memory that does not grow with them.
import { compare, type Hex } from '../bytes.ts';
import { groupBy } from '../mempool/order.ts';
import { type Entry, type Store, scanPrefix, type Write } from '../ports.ts';
import { decode, encode } from '../proto/codec.ts';
import { UndoSchema } from '../proto/gen/chain_pb.ts';
import { Nodes, writeOf } from '../state/nodes.ts';
import { pathOf, Trie } from '../state/trie.ts';
import { KEYS } from './keys.ts';

/** A long job writes this many rows, or this many bytes, at a time. */
const BATCH_ROWS = 20_000;
const BATCH_BYTES = 8 << 20;
const CACHE_BYTES = 1 << 20;

/** Hears how many of the state's rows have been read, and then how many of them are in the trie. */
export type Progress = (rows: { read: number; built: number }) => void;

export async function* inBatches<T extends Write>(rows: AsyncIterable<T> | Iterable<T>): AsyncIterable<T[]> {
  let [batch, bytes]: [T[], number] = [[], 0];
  for await (const row of rows) {
    bytes += row[1]?.length ?? 0;
    if (batch.push(row) < BATCH_ROWS && bytes < BATCH_BYTES) continue;
    yield batch;
    [batch, bytes] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}

export async function deleteAll(store: Store, prefix: string): Promise<void> {
  for await (const rows of inBatches(scanPrefix(store, prefix))) {
    const deletions = rows.map(([key]): Write => [key, undefined]);
    await store.write(deletions, { sync: true });
  }
}

export async function deleteTries(store: Store): Promise<void> {
  for (const key of [KEYS.node(0, ''), KEYS.root(0), KEYS.stale(0), KEYS.scratch('')])
    await deleteAll(store, key.slice(0, 2));
}

export async function* stateRows(store: Store): AsyncIterable<Entry> {
  const prefix = KEYS.state('');
  for await (const [key, value] of scanPrefix(store, prefix)) yield [key.slice(prefix.length), value];
}

/** Rows that ascend by key would each land in another node. So they are first piled by the start of their path. */
const pile = <T extends Write>(rows: readonly T[]): [start: Hex, T[]][] =>
  [...groupBy(rows, ([key]) => pathOf(key).slice(0, 2))].sort(([a], [b]) => compare(a, b));

async function file(store: Store, onProgress: Progress): Promise<number> {
  let read = 0;
  for await (const batch of inBatches(stateRows(store))) {
    const writes = pile(batch).map(([start, rows]): Write => {
      const entries = rows.map(([key, value]) => ({ key, value }));
      return [KEYS.scratch(`${start}${read}`), encode(UndoSchema, { entries })];
    });
    await store.write(writes, { sync: true });
    read += batch.length;
    onProgress({ read, built: 0 });
  }
  return read;
}

async function* filed(store: Store): AsyncIterable<Write> {
  for await (const [, pile] of scanPrefix(store, KEYS.scratch('')))
    for (const { key, value } of decode(UndoSchema, pile).entries) yield [key, value];
}

type Rows = AsyncIterable<Write> | Iterable<Write>;

async function build(
  store: Store,
  layer: number,
  piled: Rows,
  onBuilt: (rows: number) => void,
): Promise<Hex> {
  const nodes = new Nodes(store, CACHE_BYTES);
  let [trie, built] = [new Trie(nodes), 0];
  for await (const batch of inBatches(piled)) {
    // Each batch only adds keys, and under the same layer, so a stale node is overwritten by its successor.
    const version = trie.with(batch, layer);
    await store.write(version.nodes.map(writeOf), { sync: true });
    nodes.clear();
    trie = version.trie;
    built += batch.length;
    onBuilt(built);
  }
  await store.write([writeOf(trie.rootRow(layer))], { sync: true });
  return trie.root;
}

/** Stores the trie of a genesis, whose state is in memory and needs no scratch rows. It gives the root. */
export function buildFirstTrie(store: Store, state: readonly Write[], onProgress: Progress): Promise<Hex> {
  const piled = pile(state).flatMap(([, rows]) => rows);
  return build(store, 0, piled, (built) => onProgress({ read: state.length, built }));
}

/** Drops every version, and gives the new one's root. Nothing points to it until the caller writes `KEYS.trie`. */
export async function rebuildTrie(store: Store, layer: number, onProgress: Progress): Promise<Hex> {
  await store.write([[KEYS.trie, undefined]], { sync: true });
  await deleteTries(store);
  const read = await file(store, onProgress);
  const root = await build(store, layer, filed(store), (built) => onProgress({ read, built }));
  await deleteAll(store, KEYS.scratch(''));
  return root;
}
