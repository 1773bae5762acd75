import type { Hex } from '../bytes.ts';
import type { Account } from '../state/accounts.ts';
import type { Tx } from '../tx/tx.ts';
import type { MempoolConfig } from './config.ts';
import type { Entry, ParkReason } from './entry.ts';
import { Heap } from './heap.ts';
import { compareRates, fill, type Limits } from './order.ts';

const MAX_UNSORTED_SENDERS = 1024;

/** A queue holds one sender's txs. It never changes, so a trial is undone by putting the old one back. */
export interface Queue {
  readonly account: Account;
  /** They ascend by nonce, and there is at least one. */
  readonly entries: readonly Entry[];
  /** The account can pay for these leading entries (M1). The rest are parked. */
  readonly ready: readonly Entry[];
  /** This much is left after the ready ones. */
  readonly funds: bigint;
  readonly last: Entry;
  readonly cheapest: Entry;
  readonly bytes: number;
}

const parkedIn = (queue: Queue): number => queue.entries.length - queue.ready.length;

const cheapestOf = (entries: readonly Entry[]): Entry =>
  entries.reduce((a, b) => (compareRates(b, a) < 0 ? b : a));

/** The txs before the last keep their status, so a full pool evicts without a walk. */
function withoutLast(queue: Queue): Queue | undefined {
  const entries = queue.entries.slice(0, -1);
  const last = entries.at(-1);
  if (!last) return undefined;
  const { fee, spend, size } = queue.last.tx;
  const ready = queue.ready.slice(0, entries.length);
  const funds = parkedIn(queue) > 0 ? queue.funds : queue.funds + fee + spend;
  const cheapest = queue.cheapest === queue.last ? cheapestOf(entries) : queue.cheapest;
  return { account: queue.account, entries, ready, funds, last, cheapest, bytes: queue.bytes - size };
}

/** Every sender's queue is indexed here for selection and for eviction. */
export class Queues {
  readonly #config: MempoolConfig;
  readonly #bySender = new Map<Hex, Queue>();
  readonly #heads = new Heap<readonly Entry[]>((a, b) => this.#rank(a[0] as Entry, b[0] as Entry));
  readonly #victims = new Heap<Queue>((a, b) => this.#rankVictims(a, b));
  /** The heaps still show these senders' old queues, so that a burst sorts each sender once. */
  readonly #unsorted = new Map<Hex, Queue | undefined>();
  readonly totals = { size: 0, bytes: 0, parked: 0 };

  constructor(config: MempoolConfig) {
    this.#config = config;
  }

  get(sender: Hex): Queue | undefined {
    return this.#bySender.get(sender);
  }

  senders(): Hex[] {
    return [...this.#bySender.keys()];
  }

  /**
   * The entries ascend by nonce. Nothing changes until `set`. Most txs extend their sender's queue:
   * with that as `start`, the walk goes on from where it ended.
   */
  make(account: Account, entries: readonly Entry[], start?: Queue): Queue | undefined {
    const last = entries.at(-1);
    if (!last) return undefined;
    let count = start?.ready.length ?? 0;
    let funds = start?.funds ?? account.balance;
    for (const most = Math.min(entries.length, this.#config.maxReadyPerSender); count < most; count++) {
      const { nonce, fee, spend } = (entries[count] as Entry).tx;
      if (nonce !== account.nonce + BigInt(count) || fee + spend > funds) break;
      funds -= fee + spend;
    }
    const ready = count === entries.length ? entries : entries.slice(0, count);
    const added = entries.slice(start?.entries.length);
    const cheapest = cheapestOf(start ? [start.cheapest, ...added] : added);
    const bytes = added.reduce((sum, { tx }) => sum + tx.size, start?.bytes ?? 0);
    return { account, entries, ready, funds, last, cheapest, bytes };
  }

  set(sender: Hex, queue: Queue | undefined): void {
    const old = this.#bySender.get(sender);
    if (!this.#unsorted.has(sender)) this.#unsorted.set(sender, old);
    if (old) this.#count(old, -1);
    if (queue) {
      this.#bySender.set(sender, queue);
      this.#count(queue, 1);
    } else this.#bySender.delete(sender);
    if (this.#unsorted.size > MAX_UNSORTED_SENDERS) this.#sort();
  }

  /** The heaps are emptied first, since a rank must not change inside one. */
  reweigh(weigh: (tx: Tx) => bigint): void {
    const queues = [...this.#bySender];
    for (const [sender] of queues) this.set(sender, undefined);
    this.#sort();
    for (const [sender, { account, entries }] of queues) {
      for (const entry of entries) entry.weight = weigh(entry.tx);
      this.set(sender, this.make(account, entries));
    }
  }

  parkReason({ account, entries, ready }: Queue): ParkReason {
    if (ready.length >= this.#config.maxReadyPerSender) return 'overflow';
    return entries[ready.length]?.tx.nonce === account.nonce + BigInt(ready.length) ? 'funds' : 'gap';
  }

  /** The ready txs come best first. */
  fill(limits?: Limits): Iterable<Entry> {
    this.#sort();
    return fill(this.#heads.sorted(), (a, b) => this.#rank(a, b), limits);
  }

  /** Eviction would shorten this queue first. */
  get victim(): Queue | undefined {
    this.#sort();
    return this.#victims.first;
  }

  /** Highest nonces go, so that no gap opens, until every cap holds. Each is yielded before it goes. */
  *evict(): Generator<{ entry: Entry; from: Queue }> {
    while (this.#isOverCap(0, 0, 0)) {
      const from = this.victim;
      if (!from) return;
      yield { entry: from.last, from };
      this.set(from.last.tx.sender, withoutLast(from));
    }
  }

  /** This tries eviction with `queue` as the queue of the newcomer's sender, and then undoes it. */
  hasRoomFor(newcomer: Entry, queue: Queue): boolean {
    const { sender } = newcomer.tx;
    const old = this.get(sender);
    if (!this.#isOverCap(1, newcomer.tx.size, parkedIn(queue))) return true;
    const undo: [Hex, Queue | undefined][] = [[sender, old]];
    this.set(sender, queue);
    const isParked = !queue.ready.includes(newcomer);
    let isRefused = false;
    for (const { entry, from } of this.evict()) {
      // Under overload, the senders that are ahead would otherwise evict each other's acknowledged txs.
      isRefused = entry === newcomer || (isParked && this.parkReason(from) === 'overflow');
      if (isRefused) break;
      undo.push([entry.tx.sender, from]);
    }
    for (const [address, before] of undo.reverse()) this.set(address, before);
    return !isRefused;
  }

  #sort(): void {
    for (const [sender, shown] of this.#unsorted) {
      const queue = this.#bySender.get(sender);
      if (queue === shown) continue;
      if (shown) {
        this.#heads.delete(shown.ready);
        this.#victims.delete(shown);
      }
      if (queue?.ready.length) this.#heads.add(queue.ready);
      if (queue) this.#victims.add(queue);
    }
    this.#unsorted.clear();
  }

  #isOverCap(moreTxs: number, moreBytes: number, moreParked: number): boolean {
    const { size, bytes, parked } = this.totals;
    const { maxTxs, maxBytes, maxParked } = this.#config;
    return size + moreTxs > maxTxs || bytes + moreBytes > maxBytes || parked + moreParked > maxParked;
  }

  #count(queue: Queue, sign: 1 | -1): void {
    this.totals.size += sign * queue.entries.length;
    this.totals.bytes += sign * queue.bytes;
    this.totals.parked += sign * parkedIn(queue);
  }

  #compareRates(a: Entry, b: Entry): number {
    return this.#config.order === 'fifo' ? 0 : compareRates(a, b);
  }

  #rank(a: Entry, b: Entry): number {
    return this.#compareRates(b, a) || a.arrival - b.arrival;
  }

  /** A queue ranks by its lowest rate, since a cheap head holds back all that follow it. */
  #rankVictims(a: Queue, b: Queue): number {
    const isParked = parkedIn(a) > 0;
    if (isParked !== parkedIn(b) > 0) return isParked ? -1 : 1;
    if (isParked) return a.last.arrival - b.last.arrival;
    return this.#compareRates(a.cheapest, b.cheapest) || b.last.arrival - a.last.arrival;
  }
}
