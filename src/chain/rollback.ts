import { invariant } from '../errors.ts';
import { type Store, scanPrefix, type Write } from '../ports.ts';
import { decode } from '../proto/codec.ts';
import { UndoSchema } from '../proto/gen/chain_pb.ts';
import { decodeTx } from '../tx/decode.ts';
import type { Tx } from '../tx/tx.ts';
import type { BlockRecord, Chain } from './chain.ts';
import { readJson, toJson } from './format.ts';
import { KEYS } from './keys.ts';
import { isLastOfEpoch } from './params.ts';
import { byParty, leftOutWrites } from './writes.ts';

/** The reverse of `layerWrites`, but for the certificate and proposals, which stay, and the bodies, which leave their pages. */
function undoWrites(store: Store, chain: Chain, { layer, txIds }: BlockRecord): Write[] {
  const undo = store.get(KEYS.undo(layer));
  invariant(undo, `layer ${layer} has an undo record`);
  const writes: Write[] = [
    [KEYS.head, toJson(layer - 1)],
    [KEYS.block(layer), undefined],
    [KEYS.bodyHash(layer), undefined],
    [KEYS.undo(layer), undefined],
  ];
  if (isLastOfEpoch(chain.params, layer)) writes.push([KEYS.tally, undefined]);
  for (const { key, value } of decode(UndoSchema, undo).entries) writes.push([KEYS.state(key), value]);
  const txs: Tx[] = [];
  for (const [first, { bodies }] of chain.history.pages(layer, txIds.length)) {
    writes.push([KEYS.page(layer, first), undefined]);
    txs.push(...bodies.map((raw) => decodeTx(chain.genesis.app, raw)));
  }
  for (const { id, raw } of txs)
    writes.push([KEYS.place(id), undefined], [KEYS.body(id), raw], ...leftOutWrites(store, id, layer));
  for (const party of byParty(chain.genesis.app, txs).keys())
    writes.push([KEYS.party(party, layer), undefined]);
  return writes;
}

/** Below the first layer that has a trie, opening the chain builds one anew. */
async function trieWrites(store: Store, layer: number): Promise<Write[]> {
  if (layer <= (readJson<number>(store, KEYS.trie) ?? layer)) return [[KEYS.trie, undefined]];
  const keys = [KEYS.root(layer), KEYS.stale(layer)];
  for await (const [key] of scanPrefix(store, KEYS.node(layer, ''))) keys.push(key);
  return keys.map((key) => [key, undefined]);
}

/** How many layers can be undone. */
export function undoableLayers(store: Store, chain: Chain): number {
  let count = 0;
  while (count < chain.head.layer - chain.base && store.get(KEYS.undo(chain.head.layer - count))) count++;
  return count;
}

/** For a chain that no node runs. Each layer is one synced write, so an interruption leaves a whole, shorter chain. */
export async function rollBack(store: Store, chain: Chain, layers: number): Promise<void> {
  for (let left = layers; left > 0; left--) {
    const writes = undoWrites(store, chain, chain.head).concat(await trieWrites(store, chain.head.layer));
    await store.write(writes, { sync: true });
    chain.readHead();
  }
  await chain.open();
}
