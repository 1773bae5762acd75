// Where fees come first, a block takes for each sender a run of nonces that one of the proposals names (M26).
import { compare, type Hex } from '../bytes.ts';
import type { Account } from '../state/accounts.ts';
import type { TxHeader } from '../tx/tx.ts';
import { Heap } from './heap.ts';
import { groupBy, hasExpired, shuffleKey } from './order.ts';

/** A run is the first `length` of `txs`, with their totals. */
interface Run<T> {
  txs: readonly T[];
  length: number;
  fee: bigint;
  weight: bigint;
}

const NO_RUN: Run<never> = { txs: [], length: 0, fee: 0n, weight: 0n };

export interface Terms<T> {
  layer: number;
  account(address: Hex): Account | undefined;
  scale: { weigh(tx: T): bigint; asFirst(weight: bigint): bigint };
  /** The block may weigh this much. */
  limit: bigint;
}

/** For each sender, this gives every run that some proposal names and whose fees its balance covers. */
function runsBySender<T extends TxHeader>(proposed: readonly (readonly T[])[], terms: Terms<T>): Run<T>[][] {
  const bySender = new Map<Hex, Run<T>[]>();
  for (const named of proposed) {
    for (const [sender, txs] of groupBy(named, (tx) => tx.sender)) {
      const account = terms.account(sender);
      if (!account) continue;
      const runs = bySender.get(sender) ?? [];
      // Honest proposals mostly name the same txs, and a repeat adds no run.
      const earlier = runs[0]?.txs;
      if (earlier && txs.every((tx, i) => tx === earlier[i])) continue;
      let [length, fee, weight] = [0, 0n, 0n];
      for (const tx of txs.sort((a, b) => compare(a.nonce, b.nonce))) {
        fee += tx.fee;
        const isNext = tx.nonce === account.nonce + BigInt(length);
        if (!isNext || fee > account.balance || hasExpired(tx, terms.layer)) break;
        const own = terms.scale.weigh(tx);
        weight += length === 0 ? terms.scale.asFirst(own) : own;
        runs.push({ txs, length: ++length, fee, weight });
      }
      bySender.set(sender, runs);
    }
  }
  return [...bySender.values()];
}

const richer = <T>(a: Run<T>, b: Run<T>): Run<T> =>
  b.fee > a.fee || (b.fee === a.fee && b.weight < a.weight) ? b : a;

/** A step from one run of a sender to a heavier one pays the difference in fee for the difference in weight. */
const compareSteps = <T>(from: Run<T>, to: Run<T>, otherFrom: Run<T>, otherTo: Run<T>): number =>
  compare(
    (to.fee - from.fee) * (otherTo.weight - otherFrom.weight),
    (otherTo.fee - otherFrom.fee) * (to.weight - from.weight),
  );

/** The runs ascend by weight. This gives their upper convex hull from `held` on, the first step last. */
function stepsFrom<T>(held: Run<T>, runs: readonly Run<T>[], room: bigint): Run<T>[] {
  const hull = [held];
  const top = (depth: number): Run<T> => hull[hull.length - depth] as Run<T>;
  const most = held.weight + room;
  for (const run of runs) {
    if (run.weight > most) break;
    if (run.weight <= held.weight || run.fee <= top(1).fee) continue;
    while (hull.length > 1 && compareSteps(top(2), top(1), top(1), run) < 0) hull.pop();
    hull.push(run);
  }
  return hull.slice(1).reverse();
}

interface Bidder<T> {
  runs: readonly Run<T>[];
  held: Run<T>;
  steps: Run<T>[];
}

/**
 * The step with the highest rate is taken until none fits. Were the richest runs cut as they are, a rival that pays
 * a little more for far more weight, or that hides its fee behind a cheap tx, would win and then not run.
 */
function ration<T extends TxHeader>(bySender: Run<T>[][], limit: bigint, seed: Uint8Array): Run<T>[] {
  let room = limit;
  const bids = new Heap<{ bidder: Bidder<T>; next: Run<T>; key: Hex }>(
    (a, b) => compareSteps(b.bidder.held, b.next, a.bidder.held, a.next) || compare(a.key, b.key),
  );
  const bid = (bidder: Bidder<T>): void => {
    const next = bidder.steps.pop();
    if (next) bids.add({ bidder, next, key: shuffleKey(next.txs[next.length - 1] as T, seed) });
  };
  const bidders = bySender.map((runs): Bidder<T> => {
    runs.sort((a, b) => compare(a.weight, b.weight) || compare(b.fee, a.fee));
    return { runs, held: NO_RUN, steps: stepsFrom<T>(NO_RUN, runs, room) };
  });
  for (const bidder of bidders) bid(bidder);
  for (let best = bids.pop(); best; best = bids.pop()) {
    const { bidder, next } = best;
    const added = next.weight - bidder.held.weight;
    if (added > room) bidder.steps = stepsFrom(bidder.held, bidder.runs, room);
    else [room, bidder.held] = [room - added, next];
    bid(bidder);
  }
  return bidders.map(({ held }) => held);
}

/** Of equal runs, that of the earlier proposal is taken. */
export function richestRuns<T extends TxHeader>(
  proposed: readonly (readonly T[])[],
  terms: Terms<T>,
  seed: Uint8Array,
): T[] {
  const bySender = runsBySender(proposed, terms);
  const richest = bySender.map((runs) => runs.reduce(richer, NO_RUN));
  const fits = richest.reduce((sum, { weight }) => sum + weight, 0n) <= terms.limit;
  const taken = fits ? richest : ration(bySender, terms.limit, seed);
  return taken.flatMap(({ txs, length }) => txs.slice(0, length));
}
