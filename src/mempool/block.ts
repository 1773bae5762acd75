import { compare, fromHex, type Hex, sha256, toHex, u64, utf8 } from '../bytes.ts';
import type { ProtocolRules } from '../chain/protocols.ts';
import type { TxHeader } from '../tx/tx.ts';
import {
  compareRates,
  fill,
  groupBy,
  hasExpired,
  type Keyed,
  shuffleKey,
  shuffleWithNonceOrder,
  type Weighed,
  walk,
  withShuffleKey,
} from './order.ts';
import { richestRuns, type Terms } from './runs.ts';

type Proposals<T> = readonly { vrfOutput: Uint8Array; txs: readonly T[] }[];

/** The seed comes from VRF outputs, which unlike proposal ids cannot be rolled again. */
export function blockSeed(layer: number, proposals: Proposals<unknown>): Uint8Array {
  const outputs = [...new Set(proposals.map(({ vrfOutput }) => toHex(vrfOutput)))].sort(compare);
  return sha256(utf8('leveret/block-seed/v1'), u64(layer), ...outputs.map(fromHex));
}

type Ranked<T> = Keyed<T> & Weighed<T>;

const rank = (a: Ranked<TxHeader>, b: Ranked<TxHeader>): number =>
  compareRates(b, a) || compare(a.key, b.key);

/** Each nonce goes to the highest fee among all the proposals' txs (M25). */
function nonceByNonce<T extends TxHeader>(
  proposed: readonly (readonly T[])[],
  { layer, account, scale, limit }: Terms<T>,
  seed: Uint8Array,
): Keyed<T>[] {
  const union = new Map<Hex, T>();
  for (const txs of proposed) for (const tx of txs) if (!hasExpired(tx, layer)) union.set(tx.id, tx);
  const lists = [...groupBy(union.values(), (tx) => tx.sender)]
    .map(([sender, txs]) => {
      const start = account(sender);
      const taken = start ? walk(txs, start, seed).taken : [];
      return taken.map((tx) => ({ tx, weight: scale.weigh(tx), key: shuffleKey(tx, seed) }));
    })
    .filter((list) => list.length > 0)
    .sort((a, b) => rank(a[0] as Ranked<T>, b[0] as Ranked<T>));
  const all = lists.flat();
  const fits = all.reduce((sum, { weight }) => sum + weight, 0n) <= limit;
  return fits ? all : [...fill(lists, rank, { weight: Number(limit) })];
}

/** A block's txs follow from the decided proposals and the parent's state. The pool plays no part. */
export function buildBlockTxs<T extends TxHeader>(
  proposals: Proposals<T>,
  terms: Terms<T>,
  { feesComeFirst }: Pick<ProtocolRules, 'feesComeFirst'>,
): T[] {
  const seed = blockSeed(terms.layer, proposals);
  const proposed = proposals.map(({ txs }) => txs);
  // The cut comes before the shuffle, or cheap txs could displace dear ones.
  const taken = feesComeFirst
    ? richestRuns(proposed, terms, seed).map((tx) => withShuffleKey(tx, seed))
    : nonceByNonce(proposed, terms, seed);
  return shuffleWithNonceOrder(taken, taken.length);
}
