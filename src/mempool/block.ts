import { compare, fromHex, type Hex, sha256, toHex, u64, utf8 } from '../bytes.ts';
import type { Account } from '../state/accounts.ts';
import type { TxHeader } from '../tx/tx.ts';
import {
  compareRates,
  fill,
  groupBy,
  type Keyed,
  shuffleWithNonceOrder,
  walk,
  withShuffleKey,
} from './order.ts';

type Proposals<T> = readonly { vrfOutput: Uint8Array; txs: readonly T[] }[];

/** The seed comes from VRF outputs, which unlike proposal ids cannot be rolled again. */
export function blockSeed(layer: number, proposals: Proposals<unknown>): Uint8Array {
  const outputs = [...new Set(proposals.map(({ vrfOutput }) => toHex(vrfOutput)))].sort(compare);
  return sha256(utf8('leveret/block-seed/v1'), u64(layer), ...outputs.map(fromHex));
}

const rank = (a: Keyed<TxHeader>, b: Keyed<TxHeader>): number =>
  compareRates(b.tx, a.tx) || compare(a.key, b.key);

/** A block's txs follow from the decided proposals and the parent's state (M25). The pool plays no part. */
export function buildBlockTxs<T extends TxHeader>(
  layer: number,
  proposals: Proposals<T>,
  account: (address: Hex) => Account | undefined,
  blockGasLimit: number,
): T[] {
  const seed = blockSeed(layer, proposals);
  const union = new Map<Hex, T>();
  for (const { txs } of proposals)
    for (const tx of txs) if (tx.timeoutHeight === 0n || tx.timeoutHeight >= layer) union.set(tx.id, tx);
  const lists = [...groupBy(union.values(), (tx) => tx.sender)]
    .map(([sender, txs]) => {
      const start = account(sender);
      return start ? walk(txs, start, seed).taken.map((tx) => withShuffleKey(tx, seed)) : [];
    })
    .filter((list) => list.length > 0)
    .sort((a, b) => rank(a[0] as Keyed<T>, b[0] as Keyed<T>));
  // The cut comes before the shuffle, or cheap txs could displace dear ones.
  const all = lists.flat();
  const fits = all.reduce((gas, { tx }) => gas + Number(tx.gas), 0) <= blockGasLimit;
  const filled = fits ? all : [...fill(lists, rank, { gas: blockGasLimit })];
  return shuffleWithNonceOrder(filled, filled.length);
}
