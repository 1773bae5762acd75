// The three orderings that projections, selection and block building are made of.
import { compare, fromHex, type Hex, sha256Hex, u64 } from '../bytes.ts';
import type { Account } from '../state/accounts.ts';
import type { TxHeader } from '../tx/tx.ts';
import { Heap } from './heap.ts';

/** A fee per unit of gas, as a fraction. */
export type Rate = Pick<TxHeader, 'fee' | 'gas'>;

export const compareRates = (a: Rate, b: Rate): number =>
  a.gas === b.gas ? compare(a.fee, b.fee) : compare(a.fee * b.gas, b.fee * a.gas);

export function groupBy<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return groups;
}

function isBetter(a: TxHeader, b: TxHeader, seed: Uint8Array | undefined): boolean {
  if (a.fee !== b.fee || !seed) return a.fee > b.fee;
  return sha256Hex(seed, fromHex(a.id)) < sha256Hex(seed, fromHex(b.id));
}

/**
 * The run of one sender's txs that its account can pay for, and the account after them. Income never counts.
 * At each nonce the highest fee wins; then the seed decides or, without one, the earlier in `txs`.
 */
export function walk<T extends TxHeader>(
  txs: Iterable<T>,
  account: Account,
  seed?: Uint8Array,
): { taken: T[]; end: Account } {
  const byNonce = groupBy(txs, (tx) => tx.nonce);
  const taken: T[] = [];
  let { nonce, balance } = account;
  for (;;) {
    let best: T | undefined;
    for (const tx of byNonce.get(nonce) ?? [])
      if (tx.fee + tx.spend <= balance && (!best || isBetter(tx, best, seed))) best = tx;
    if (!best) return { taken, end: { nonce, balance } };
    taken.push(best);
    balance -= best.fee + best.spend;
    nonce++;
  }
}

/**
 * Merges one walked list per sender, always taking the first head by `rank`. A head that does not fit
 * the gas left discards the rest of its list. The lists come ranked by head, and are read only as needed.
 */
export function* fill<T extends { tx: TxHeader }>(
  lists: Iterable<readonly T[]>,
  rank: (a: T, b: T) => number,
  limits?: { gas: number; maxSkips?: number },
): Generator<T> {
  const unopened = lists[Symbol.iterator]();
  const heads = new Heap<{ head: T; list: readonly T[]; at: number }>((a, b) => rank(a.head, b.head));
  const offer = (list: readonly T[] | undefined, at: number): void => {
    const head = list?.[at];
    if (list && head) heads.add({ head, list, at });
  };
  let gasLeft = limits?.gas ?? Number.POSITIVE_INFINITY;
  let skipsLeft = limits?.maxSkips ?? Number.POSITIVE_INFINITY;
  offer(unopened.next().value, 0);
  for (let next = heads.pop(); next && skipsLeft > 0; next = heads.pop()) {
    const { head, list, at } = next;
    if (at === 0) offer(unopened.next().value, 0);
    if (head.tx.gas > gasLeft) {
      skipsLeft--;
      continue;
    }
    gasLeft -= Number(head.tx.gas);
    yield head;
    offer(list, at + 1);
  }
}

export interface Slot<T> {
  tx: T;
  key: Hex;
}

/** The key ignores memos, signatures and other txs, so a sender cannot grind for a place. */
export const slotOf = <T extends TxHeader>(tx: T, seed: Uint8Array): Slot<T> => ({
  tx,
  key: sha256Hex(seed, fromHex(tx.sender), u64(tx.nonce)),
});

/** Keeps the `count` places with the lowest keys, and gives each sender's places its txs in nonce order. */
export function shuffleWithNonceOrder<T extends TxHeader>(slots: readonly Slot<T>[], count: number): T[] {
  const lastFirst = slots.map(({ tx }) => tx).sort((a, b) => compare(b.nonce, a.nonce));
  const bySender = groupBy(lastFirst, (tx) => tx.sender);
  return slots
    .toSorted((a, b) => compare(a.key, b.key))
    .slice(0, count)
    .map(({ tx }) => bySender.get(tx.sender)?.pop() as T);
}
