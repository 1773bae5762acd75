// Finds a block, a tx or an account. The work is bounded, and yields after each read of the store.
import type { NodeHandle } from '../../../actors/node/handle.ts';
import type { Hex } from '../../../src/bytes.ts';
import type { BlockRecord, Chain } from '../../../src/chain/chain.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { Malformed } from '../../../src/errors.ts';
import { decodeTx } from '../../../src/tx/decode.ts';
import { DENOM } from '../../../src/tx/tx.ts';
import { readAccount } from '../../rpc/account.ts';
import type { Transfer } from './facts.ts';
import { type Found, MAX_QUERY_LENGTH, type PlacedTx, TXS_PER_PAGE } from './found.ts';
import { readBlock, transferOf } from './readings.ts';

/** Blocks have no index by hash, so they are read in turn: this many, where 50 tx ids count as one more. */
export const MAX_BLOCKS_READ = 10_000;
const IDS_PER_BLOCK = 50;
/** An account's index is read in ranges of layers. A range with more ids than this is tried again, halved. */
const MAX_IDS_IN_RANGE = 200;
const MAX_RANGES = 200;

export type Search<T = Found> = AsyncGenerator<void, T>;
export type Searched = Pick<NodeHandle, 'chain' | 'mempool'>;

export const nothing = (reason: string): Found => ({ kind: 'nothing', reason });

async function* readTxs(chain: Chain, ids: readonly Hex[]): Search<PlacedTx[]> {
  const txs: PlacedTx[] = [];
  for (const id of ids) {
    const [raw, layer] = [chain.body(id), chain.history.placeOf(id)?.layer];
    if (raw && layer) txs.push({ ...transferOf(chain, id, raw), layer });
    yield;
  }
  return txs;
}

async function* showBlock(chain: Chain, block: BlockRecord, from = 0): Search {
  const { layer, parent, appHash, setId: set, timeMs, txIds } = block;
  const txs: Transfer[] = yield* readTxs(chain, txIds.slice(from, from + TXS_PER_PAGE));
  const isHead = layer === chain.head.layer;
  return { kind: 'block', ...readBlock(chain, block, txs), parent, appHash, set, timeMs, isHead, from };
}

function findTx({ chain, mempool }: Searched, id: Hex): Found | undefined {
  const record = chain.tx(id);
  const raw = record ? chain.body(id) : mempool.get(id)?.raw;
  if (!raw) return undefined;
  const { nonce, fee, gas } = decodeTx(chain.genesis.app, raw, id);
  const place = record && { layer: record.layer, index: record.index, gasUsed: record.result.gasUsed };
  return {
    kind: 'tx',
    ...transferOf(chain, id, raw),
    nonce: `${nonce}`,
    fee: `${fee} ${DENOM}`,
    gas: `${gas}`,
    place,
  };
}

async function* findBlock(chain: Chain, start: Hex, from = Infinity): Search {
  const top = Math.min(from, chain.head.layer);
  let [layer, cost] = [top, 0];
  for (; layer >= chain.base && cost < MAX_BLOCKS_READ; layer--) {
    const block = chain.block(layer);
    if (block?.hash.startsWith(start)) return yield* showBlock(chain, block);
    cost += 1 + (block?.txIds.length ?? 0) / IDS_PER_BLOCK;
    yield;
  }
  const blocks = layer < 0 ? 'block' : `block of layers ${layer + 1} to ${top}`;
  const reason =
    start.length === 64
      ? `No tx has this hash, and no ${blocks}.`
      : `No ${blocks} has a hash that begins so. A tx needs all 64 digits.`;
  return { kind: 'nothing', reason, ...(layer >= chain.base && { next: layer }) };
}

/** The index reads only forwards, so this tries ever longer ranges back from the head. */
async function* latestIds({ history, head }: Chain, address: Hex): Search<Hex[]> {
  const latest: Hex[] = [];
  let [top, span] = [head.layer, 1];
  for (let ranges = 0; ranges < MAX_RANGES && top > 0 && latest.length < TXS_PER_PAGE; ranges++) {
    const ids: Hex[] = [];
    for await (const id of history.byAddress(address, Math.max(1, top - span + 1), top)) {
      if (ids.push(id) % MAX_IDS_IN_RANGE === 0) yield;
      if (ids.length > MAX_IDS_IN_RANGE && span > 1) break;
    }
    if (ids.length > MAX_IDS_IN_RANGE && span > 1) span /= 2;
    else {
      latest.push(...ids.slice(-TXS_PER_PAGE).reverse());
      [top, span] = [top - span, 2 * span];
    }
    yield;
  }
  return latest.slice(0, TXS_PER_PAGE);
}

async function* findAccount(chain: Chain, text: string): Search {
  const address = readAccount(text);
  if (address instanceof Malformed) return nothing(`This is not an account's address: ${address.message}.`);
  const account = chain.account(address);
  if (!account) return nothing('The address is valid, but it has never held coins.');
  return {
    kind: 'account',
    address: encodeAddress('account', address),
    balance: `${account.balance.toLocaleString('en')} ${DENOM}`,
    nonce: String(account.nonce),
    txs: yield* readTxs(chain, yield* latestIds(chain, address)),
  };
}

/** With a height, `from` is the first tx to list. With a block's hash, it is the layer to read back from. */
export async function* search(node: Searched, query: string, from?: number): Search {
  if (query.length > MAX_QUERY_LENGTH) return nothing(`A search has at most ${MAX_QUERY_LENGTH} characters.`);
  const { chain } = node;
  const text = query.trim().toLowerCase();
  if (text.startsWith('sphx')) return yield* findAccount(chain, text);
  const isHeight = /^\d[\d,]{0,14}$/.test(text);
  const block = isHeight ? chain.block(Number(text.replaceAll(',', ''))) : undefined;
  if (block) return yield* showBlock(chain, block, from);
  const hash = /^(?:0x)?([\da-f]{8,64})$/.exec(text)?.[1];
  if (hash) return (hash.length === 64 && findTx(node, hash)) || (yield* findBlock(chain, hash, from));
  if (isHeight && chain.base > 0)
    return nothing(`This node keeps blocks ${chain.lowest} to ${chain.head.layer}.`);
  if (isHeight) return nothing(`This node's last block is ${chain.head.layer}.`);
  return nothing("Give a block's height or hash, a tx's hash, or an address.");
}
