// Projections, selection and block building are made of these orderings.
import { compare, fromHex, type Hex, sha256Hex } from '../bytes.ts';
import type { Account } from '../state/accounts.ts';
import type { TxHeader } from '../tx/tx.ts';
import { Heap } from './heap.ts';

/** A tx with the space that it takes in a block. Its rate is its fee for a unit of that. */
export interface Weighed<T = TxHeader> {
  readonly tx: T;
  weight: bigint;
}

export const compareRates = (a: Weighed, b: Weighed): number =>
  a.weight === b.weight ? compare(a.tx.fee, b.tx.fee) : compare(a.tx.fee * b.weight, b.tx.fee * a.weight);

export const hasExpired = ({ timeoutHeight }: TxHeader, layer: number): boolean =>
  timeoutHeight > 0n && timeoutHeight < layer;

export function groupBy<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

function isBetter(a: TxHeader, b: TxHeader, seed: Uint8Array | undefined): boolean {
  if (a.fee !== b.fee || !seed) return a.fee > b.fee;
  return sha256Hex(seed, fromHex(a.id)) < sha256Hex(seed, fromHex(b.id));
}

/**
 * This finds the run of one sender's txs that it can pay for without income, and its account after them.
 * At each nonce the highest fee wins; then the seed decides or, without one, the earlier in `txs`.
 */
export function walk<T extends TxHeader>(
  txs: Iterable<T>,
  account: Account,
  seed?: Uint8Array,
): { taken: T[]; end: Account } {
  const byStep = groupBy(txs, (tx) => Number(tx.nonce - account.nonce));
  const taken: T[] = [];
  let { nonce, balance } = account;
  for (;;) {
    let best: T | undefined;
    for (const tx of byStep.get(taken.length) ?? [])
      if (tx.fee + tx.spend <= balance && (!best || isBetter(tx, best, seed))) best = tx;
    if (!best) return { taken, end: { nonce, balance } };
    taken.push(best);
    balance -= best.fee + best.spend;
    nonce++;
  }
}

export interface Limits {
  weight: number;
  maxSkips?: number;
  /** This gives the room that the first tx of a list takes. */
  asFirst?(weight: bigint): bigint;
}

/**
 * This merges one walked list per sender, always taking the first head by `rank`. A head that does not fit
 * the room left discards the rest of its list. The lists come ranked by head, and are read only as needed.
 */
export function* fill<T extends Weighed>(
  lists: Iterable<readonly T[]>,
  rank: (a: T, b: T) => number,
  limits?: Limits,
): Generator<T> {
  const unopened = lists[Symbol.iterator]();
  const heads = new Heap<{ head: T; list: readonly T[]; at: number }>((a, b) => rank(a.head, b.head));
  const offer = (list: readonly T[] | undefined, at: number): void => {
    const head = list?.[at];
    if (list && head) heads.add({ head, list, at });
  };
  let room = limits?.weight ?? Number.POSITIVE_INFINITY;
  let skipsLeft = limits?.maxSkips ?? Number.POSITIVE_INFINITY;
  offer(unopened.next().value, 0);
  for (let next = heads.pop(); next && skipsLeft > 0; next = heads.pop()) {
    const { head, list, at } = next;
    if (at === 0) offer(unopened.next().value, 0);
    const weight = (at === 0 && limits?.asFirst?.(head.weight)) || head.weight;
    if (weight > room) {
      skipsLeft--;
      continue;
    }
    room -= Number(weight);
    yield head;
    offer(list, at + 1);
  }
}

export interface Keyed<T> {
  tx: T;
  key: Hex;
}

/** It holds the seed, the sender and the nonce. */
const preimage = Buffer.alloc(32 + 20 + 8);

/** The key ignores memos, signatures and other txs, so a sender cannot grind for a place. */
export function shuffleKey(tx: TxHeader, seed: Uint8Array): Hex {
  preimage.set(seed);
  preimage.write(tx.sender, 32, 'hex');
  preimage.writeBigUInt64BE(tx.nonce, 52);
  return sha256Hex(preimage);
}

export const withShuffleKey = <T extends TxHeader>(tx: T, seed: Uint8Array): Keyed<T> => ({
  tx,
  key: shuffleKey(tx, seed),
});

/** Each sender's txs are in nonce order. Senders are taken whole, so a late nonce is as likely as a first. */
export function sampleSenders<T extends TxHeader>(txs: readonly T[], seed: Uint8Array, count: number): T[] {
  return [...groupBy(txs, (tx) => tx.sender).values()]
    .map((own) => ({ own, key: shuffleKey(own[0] as T, seed) }))
    .sort((a, b) => compare(a.key, b.key))
    .flatMap(({ own }) => own)
    .slice(0, count);
}

/** The `count` places with the lowest keys stay, and each sender's txs take its places in nonce order. */
export function shuffleWithNonceOrder<T extends TxHeader>(keyed: readonly Keyed<T>[], count: number): T[] {
  const places: { rank: number; key: Hex; lastFirst: T[] }[] = [];
  for (const own of groupBy(keyed, ({ tx }) => tx.sender).values()) {
    const lastFirst = own.map(({ tx }) => tx).sort((a, b) => compare(b.nonce, a.nonce));
    // Small numbers sort quicker than text, and the first digits nearly always decide.
    for (const { key } of own) places.push({ rank: Number.parseInt(key.slice(0, 7), 16), key, lastFirst });
  }
  return places
    .sort((a, b) => a.rank - b.rank || compare(a.key, b.key))
    .slice(0, count)
    .map(({ lastFirst }) => lastFirst.pop() as T);
}
