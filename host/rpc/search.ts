import type { Hex } from '../../src/bytes.ts';
import type { BlockRecord, Chain } from '../../src/chain/chain.ts';
import { Malformed } from '../../src/errors.ts';
import { readAccount } from './account.ts';
import type { Connection } from './connection.ts';
import { rpcError } from './errors.ts';
import { keptBlock } from './heights.ts';
import { lazyMap } from './json.ts';
import { LIMITS } from './limits.ts';
import { blockAttributes, type Condition, matches, requiredText, txAttributes, UNIT } from './query.ts';
import type { Job } from './scheduler.ts';
import { ADDRESS_KEYS } from './sdk-events.ts';
import { readTx } from './views.ts';

const IDS_PER_GROUP = 200;
/** An id as a string in an array. */
const MATCH_BYTES = 96;

/** A group reads the store only as it is iterated. It gives undefined for a read that found nothing. */
type Group<T> = Iterable<T | undefined>;
type Groups<T> = AsyncIterable<Group<T>> | Iterable<Group<T>>;

/** All that the groups find, in order. The wait behind the client's other searches counts against the timeout. */
function collect<T>(connection: Connection, groups: Groups<T>, advice: string): Promise<T[]> {
  const deadlineMs = performance.now() + LIMITS.searchTimeoutMs;
  const found: T[] = [];
  const held = connection.hold();
  function* read(group: Group<T>): Job<void> {
    for (const item of group) {
      connection.checkOpen();
      if (performance.now() > deadlineMs) throw rpcError('other', `the search timed out: ${advice}`);
      if (item !== undefined) {
        if (found.push(item) > LIMITS.searchMatches)
          throw rpcError('other', `the search has over ${LIMITS.searchMatches} matches: ${advice}`);
        held.add(MATCH_BYTES);
      }
      yield;
    }
  }
  return connection
    .scan(async () => {
      for await (const group of groups) await connection.run(read(group));
      return found;
    })
    .finally(held.release);
}

/** Inclusive. Exact for numbers; a height given as text still has to be matched. */
function layerRange(chain: Chain, conditions: readonly Condition[], heightKey: string): [number, number] {
  let [from, to] = [chain.lowest, chain.head.layer];
  for (const { key, operator, number, text } of conditions) {
    if (key !== heightKey) continue;
    const bound = number ?? (operator === '=' ? BigInt(text?.match(/^\d+$/)?.[0] ?? 0) * UNIT : undefined);
    if (bound === undefined) continue;
    const [floor, ceiling] = [Number(bound / UNIT), Number((bound + UNIT - 1n) / UNIT)];
    if (!operator.startsWith('<'))
      from = Math.max(from, operator === '>' && bound > 0n ? floor + 1 : ceiling);
    if (!operator.startsWith('>')) to = Math.min(to, operator === '<' ? ceiling - 1 : floor);
  }
  return [from, to];
}

const isRangeOnly = (conditions: readonly Condition[], heightKey: string): boolean =>
  conditions.every(({ key, number }) => key === heightKey && number !== undefined);

function* layersIn(from: number, to: number): Iterable<number> {
  for (let layer = from; layer <= to; layer++) yield layer;
}

function* byLayer(chain: Chain, from: number, to: number): Group<Hex> {
  for (const layer of layersIn(from, to)) {
    yield undefined;
    if (layer >= chain.lowest) yield* keptBlock(chain, layer).txIds;
  }
}

async function* byAddress(chain: Chain, text: string, from: number, to: number): AsyncIterable<Hex[]> {
  const address = readAccount(text);
  if (address instanceof Malformed || from > to) return;
  const ids: Hex[] = [];
  for await (const id of chain.history.byAddress(address, from, to))
    if (ids.push(id) === IDS_PER_GROUP) yield ids.splice(0);
  yield ids;
}

/** The txs that the best index offers. Without one, they are all those of the layers in range. */
function candidates(chain: Chain, conditions: readonly Condition[]): Groups<Hex> {
  const hash = requiredText(conditions, ['tx.hash']);
  if (hash !== undefined) return /^[0-9A-F]{64}$/.test(hash) ? [[hash.toLowerCase()]] : [];
  const [from, to] = layerRange(chain, conditions, 'tx.height');
  const address = requiredText(conditions, ADDRESS_KEYS)?.split('/')[0];
  return address === undefined ? [byLayer(chain, from, to)] : byAddress(chain, address, from, to);
}

/** In the order of execution. */
export function searchTxs(
  chain: Chain,
  conditions: readonly Condition[],
  connection: Connection,
): Promise<Hex[]> {
  const isExact = isRangeOnly(conditions, 'tx.height');
  const ifMatching = (id: Hex | undefined): Hex | undefined => {
    const tx = id && readTx(chain, id);
    return tx && matches(conditions, txAttributes(tx.id, tx)) ? id : undefined;
  };
  async function* groups(): AsyncIterable<Group<Hex>> {
    for await (const ids of candidates(chain, conditions)) yield isExact ? ids : lazyMap(ids, ifMatching);
  }
  return collect(connection, groups(), 'narrow it with tx.height');
}

/** The layers, ascending. */
export function searchBlocks(
  chain: Chain,
  conditions: readonly Condition[],
  connection: Connection,
): Promise<number[]> {
  const layers = layersIn(...layerRange(chain, conditions, 'block.height'));
  const ifMatching = (layer: number): number | undefined =>
    layer >= chain.lowest && matches(conditions, blockAttributes('NewBlock', keptBlock(chain, layer)))
      ? layer
      : undefined;
  const group = isRangeOnly(conditions, 'block.height') ? layers : lazyMap(layers, ifMatching);
  return collect(connection, [group], 'narrow it with block.height');
}

/** The store has no index by hash, so this reads from the newest block back. */
export async function findBlock(
  chain: Chain,
  hash: Hex,
  connection: Connection,
): Promise<BlockRecord | undefined> {
  function* newestFirst(): Group<BlockRecord> {
    for (let layer = chain.head.layer; layer >= chain.lowest; layer--) {
      const block = keptBlock(chain, layer);
      if (block.hash === hash) return yield block;
      yield undefined;
    }
  }
  const advice = 'blocks have no index by hash, so ask for an old one by its height';
  return (await collect(connection, [newestFirst()], advice))[0];
}
