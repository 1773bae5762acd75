// Where a store's chain starts: at genesis, at a snapshot, or at the last layer that was pruned.
import { fromHex, type Hex } from '../bytes.ts';
import { wellFormed } from '../errors.ts';
import { genesisState } from '../execution/genesis.ts';
import { type Store, scanPrefix, type Write } from '../ports.ts';
import { writeOf } from '../state/nodes.ts';
import { plant, rootOf, rowsOf } from '../state/trie.ts';
import { NO_UPGRADES, type Upgrades } from '../state/upgrades.ts';
import { formatStamp, readJson, toJson } from './format.ts';
import { type Genesis, hashGenesis } from './genesis.ts';
import { KEYS } from './keys.ts';
import { type Protocol, protocolNumbered } from './protocols.ts';
import { buildFirstTrie, deleteAll, deleteTries, inBatches, type Progress, rebuildTrie } from './rebuild.ts';
import type { BlockRecord } from './records.ts';
import { leftOutWrites } from './writes.ts';

/** The formats have the same rows. Each keeps off the releases that could not follow such a chain. */
export const FORMATS = { whole: 1, upgraded: 2, partial: 3 } as const;
export const formatOf = ({ signalsInState }: Protocol): number =>
  signalsInState ? FORMATS.upgraded : FORMATS.whole;

/** A genesis with more rows of state takes several writes. */
const MAX_ROWS_AT_ONCE = 10_000;

/** The layer's header, certificate and state are kept, and all of each later layer. */
export interface Base {
  layer: number;
  /** The rows of the layers up to this one are deleted. Those of the rest, up to `layer`, are only hidden so far. */
  swept: number;
  /** Under protocol 1, the tally after `layer`. */
  upgrades: Upgrades;
}

export const GENESIS_BASE: Base = { layer: 0, swept: 0, upgrades: NO_UPGRADES };

export const readBase = (store: Store): Base => readJson<Base>(store, KEYS.base) ?? GENESIS_BASE;

export const baseWrites = (base: Base): Write[] => [formatStamp(FORMATS.partial), [KEYS.base, toJson(base)]];

function genesisWrites({ timeMs }: Genesis, hash: Hex, appHash: Hex): Write[] {
  const record: BlockRecord = {
    hash,
    layer: 0,
    parent: '',
    timeMs,
    setId: '',
    parentAppHash: '',
    appHash,
    proposers: [],
    txIds: [],
    txBytes: 0,
    events: [],
    emptyRun: 0,
  };
  return [
    [KEYS.genesis, toJson(hash)],
    [KEYS.block(0), toJson(record)],
  ];
}

const stateWrite = ([key, value]: Write): Write => [KEYS.state(key), value];

/** Adds rows, in any order, to the state from which a store without a format is to start. */
export async function stageState(store: Store, state: readonly Write[]): Promise<void> {
  for await (const batch of inBatches(state)) await store.write(batch.map(stateWrite), { sync: true });
}

/** A start from genesis would delete a snapshot that is partly there. */
function checkNoRestore(store: Store): void {
  const mark = readJson<{ trust: string }>(store, KEYS.join);
  if (!mark) return;
  const remedy = mark.trust ? `start with --trust ${mark.trust}` : 'import it again';
  throw new Error(`data/ holds part of a snapshot: ${remedy}, or run \`leveret reset\` to sync from genesis`);
}

/** The format is written last. A store without one holds at most what an unfinished start left. */
export async function startAtGenesis(store: Store, genesis: Genesis, onProgress: Progress): Promise<void> {
  if (store.get(KEYS.head)) throw damaged(`it has layers, but its row ${KEYS.format} is missing`);
  checkNoRestore(store);
  const hash = hashGenesis(genesis);
  const state = genesisState(genesis, hash);
  const writes: Write[] = [
    formatStamp(formatOf(protocolNumbered(genesis.protocolVersion) as Protocol)),
    [KEYS.trie, toJson(0)],
  ];
  await deleteAll(store, KEYS.state(''));
  await deleteTries(store);
  if (state.length > MAX_ROWS_AT_ONCE) {
    await stageState(store, state);
    writes.push(...genesisWrites(genesis, hash, await buildFirstTrie(store, state, onProgress)));
  } else {
    const version = plant(state, 0);
    writes.push(...genesisWrites(genesis, hash, version.trie.root));
    writes.push(...state.map(stateWrite), ...rowsOf(version).map(writeOf));
  }
  await store.write(writes, { sync: true });
}

export interface Start {
  record: BlockRecord;
  bodyHash?: Hex | undefined;
  /** Encoded. */
  certificate?: Uint8Array | undefined;
}

/** Starts a chain of protocol 2 or later from the staged state. Throws Malformed unless that is the record's. */
export async function startAt(
  store: Store,
  genesis: Genesis,
  { record, bodyHash, certificate }: Start,
  onProgress: Progress = () => {},
): Promise<void> {
  const { layer, appHash } = record;
  const root = await rebuildTrie(store, layer, onProgress);
  wellFormed(root === appHash, `the state hashes to ${root}, not ${appHash}`);
  const hash = hashGenesis(genesis);
  const writes: Write[] = [
    ...genesisWrites(genesis, hash, rootOf(genesisState(genesis, hash))),
    ...baseWrites({ layer, swept: layer, upgrades: NO_UPGRADES }),
    [KEYS.trie, toJson(layer)],
    [KEYS.head, toJson(layer)],
    [KEYS.block(layer), toJson(record)],
    [KEYS.bodyHash(layer), bodyHash === undefined ? undefined : fromHex(bodyHash)],
    [KEYS.certificate(layer), certificate],
  ];
  await store.write(writes, { sync: true });
}

/**
 * Adds the rows that the first release does not write, for a head that it committed or that a rollback left without
 * a trie. It changes none of that release's rows, and `KEYS.trie` comes last, so after a kill it only starts over.
 */
export async function migrate(
  store: Store,
  { layer, appHash }: BlockRecord,
  onProgress: Progress,
): Promise<void> {
  const root = await rebuildTrie(store, layer, onProgress);
  if (root !== appHash) throw damaged(`it hashes to ${root}, not ${appHash}`);
  // Which layers name these txs is not known, so they stay as long as the head does.
  for await (const rows of inBatches(scanPrefix(store, KEYS.body('')))) {
    const writes = rows.flatMap(([key]) => leftOutWrites(store, key.slice(KEYS.body('').length), layer));
    await store.write(writes, { sync: true });
  }
  await store.write([[KEYS.trie, toJson(layer)]], { sync: true });
}

const damaged = (problem: string): Error =>
  new Error(
    `the stored state is damaged: ${problem}. Restore data/ from a backup, or run \`leveret reset\` and sync from the peers`,
  );
