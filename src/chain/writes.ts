import { fromHex } from '../bytes.ts';
import type { Write } from '../ports.ts';
import { encode } from '../proto/codec.ts';
import { UndoSchema } from '../proto/gen/chain_pb.ts';
import { partiesOf } from '../tx/tx.ts';
import type { BlockRecord, Commit } from './chain.ts';
import { toJson } from './format.ts';
import { KEYS } from './keys.ts';

/** Undo records are kept for this many layers. */
export const MAX_ROLLBACK_LAYERS = 1000;

/** The rows that commit one layer on top of `parent`. */
export function layerWrites(parent: BlockRecord, commit: Commit): { record: BlockRecord; writes: Write[] } {
  const { hash, layer, timeMs, setId, proposers, txs } = commit.block;
  const { appHash, changes, events, results } = commit.execution;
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
    [KEYS.certificate(layer), commit.certificate],
    [KEYS.undo(layer), undo],
  ];
  if (layer > MAX_ROLLBACK_LAYERS) writes.push([KEYS.undo(layer - MAX_ROLLBACK_LAYERS), undefined]);
  for (const { key, after } of changes) writes.push([KEYS.state(key), after]);
  for (const [id, bytes] of commit.proposals) writes.push([KEYS.proposal(id), bytes]);
  for (const [id, bytes] of commit.bodies) writes.push([KEYS.body(id), bytes]);
  txs.forEach((tx, index) => {
    writes.push([KEYS.result(tx.id), toJson({ layer, index, result: results[index] })]);
    for (const party of partiesOf(tx)) writes.push([KEYS.party(party, layer, index), fromHex(tx.id)]);
  });
  return { record, writes };
}
