import type { Application } from '../app/application.ts';
import { EMPTY, fromHex, type Hex } from '../bytes.ts';
import type { Store, Write } from '../ports.ts';
import { encode } from '../proto/codec.ts';
import { UndoSchema } from '../proto/gen/chain_pb.ts';
import { writeOf } from '../state/nodes.ts';
import type { ExecutableTx } from '../tx/tx.ts';
import { readJson, toJson } from './format.ts';
import { KEYS } from './keys.ts';
import { encodePage, encodePlace, paginate } from './pages.ts';
import type { BlockRecord, Commit } from './records.ts';

/** Undo records are kept for this many layers. */
export const MAX_ROLLBACK_LAYERS = 1000;

/** The ids of the txs that each address sent or received, in order. */
export function byParty(app: Application, txs: readonly ExecutableTx[]): Map<Hex, Hex[]> {
  const parties = new Map<Hex, Hex[]>();
  const note = (address: Hex, id: Hex): void => {
    const ids = parties.get(address);
    if (!ids) parties.set(address, [id]);
    else if (ids.at(-1) !== id) ids.push(id);
  };
  for (const { id, sender, messages } of txs) {
    note(sender, id);
    for (const msg of messages) for (const to of app.typeOf(msg).item.recipients?.(msg) ?? []) note(to, id);
  }
  return parties;
}

/** Several layers may leave out one tx. Pruning keeps its body until the last of them goes. */
export function leftOutWrites(store: Store, id: Hex, layer: number): Write[] {
  if ((readJson<number>(store, KEYS.lastLeftOut(id)) ?? 0) >= layer) return [];
  return [
    [KEYS.lastLeftOut(id), toJson(layer)],
    [KEYS.leftOut(layer, id), EMPTY],
  ];
}

function txWrites(
  store: Store,
  app: Application,
  { block: { layer, txs }, execution, bodies }: Commit,
): Write[] {
  const writes: Write[] = [];
  for (const [id, bytes] of bodies.leftOut)
    writes.push([KEYS.body(id), bytes], ...leftOutWrites(store, id, layer));
  for (const [first, page] of paginate(bodies.executed, execution.results)) {
    writes.push([KEYS.page(layer, first), encodePage(page)]);
    for (let index = first; index < first + page.bodies.length; index++)
      writes.push([KEYS.place((txs[index] as ExecutableTx).id), encodePlace({ layer, index, first })]);
  }
  for (const [party, ids] of byParty(app, txs))
    writes.push([KEYS.party(party, layer), fromHex(ids.join(''))]);
  return writes;
}

/** The rows that commit one layer on top of `parent`. */
export function layerWrites(
  store: Store,
  app: Application,
  parent: BlockRecord,
  commit: Commit,
): { record: BlockRecord; writes: Write[] } {
  const { hash, layer, timeMs, setId, proposers, txs } = commit.block;
  const { appHash, changes, events, nodes } = commit.execution;
  const record: BlockRecord = {
    hash,
    layer,
    parent: parent.hash,
    timeMs,
    setId,
    parentAppHash: parent.appHash,
    appHash,
    proposers: proposers.map((proposer) => proposer.key),
    txIds: txs.map((tx) => tx.id),
    txBytes: txs.reduce((sum, tx) => sum + tx.size, 0),
    events,
    emptyRun: proposers.length === 0 ? parent.emptyRun + 1 : 0,
  };
  const undo = encode(UndoSchema, { entries: changes.map(({ key, before }) => ({ key, value: before })) });
  const writes: Write[] = [
    [KEYS.head, toJson(layer)],
    [KEYS.block(layer), toJson(record)],
    [KEYS.bodyHash(layer), fromHex(commit.block.bodyHash)],
    [KEYS.certificate(layer), commit.certificate],
    [KEYS.undo(layer), undo],
  ];
  if (layer > MAX_ROLLBACK_LAYERS) writes.push([KEYS.undo(layer - MAX_ROLLBACK_LAYERS), undefined]);
  for (const { key, after } of changes) writes.push([KEYS.state(key), after]);
  for (const row of nodes) writes.push(writeOf(row));
  for (const [id, bytes] of commit.proposals) writes.push([KEYS.proposal(id), bytes]);
  return { record, writes: writes.concat(txWrites(store, app, commit)) };
}
