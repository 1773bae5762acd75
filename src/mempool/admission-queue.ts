import type { Ruling, Unsubscribe, Verdict } from '../ports.ts';

const MAX_VERIFYING = 4096;
/** A burst of calls that is too large to verify at once is then refused only in part. */
const MAX_LOCAL_BATCH = MAX_VERIFYING / 4;

export type Unready = 'syncing' | 'busy' | 'stopping';

/** An event names its batch by a ticket, and so holds no bulk data. */
export interface BatchEvent {
  type: 'batch.received' | 'batch.verified';
  ticket: number;
  count: number;
}

export interface Refusable {
  refusal?: { kind: string } | undefined;
}

/** The owner supplies all that depends on what the items are. */
interface Owner<Item> {
  /** This passes an event to the machine that decides what becomes of each batch. */
  send(event: BatchEvent): void;
  isOffence(item: Item): boolean;
  /** This records on an item that the node cannot take it now. */
  refuse(item: Item, why: Unready): void;
  /** This hears of each batch once, as it leaves the queue. */
  onLeave(items: readonly Item[]): void;
}

interface Batch<Item> {
  items: Item[];
  isLocal: boolean;
  isVerifying: boolean;
  resolve(ruling: Ruling | Promise<Ruling>): void;
}

/**
 * Signed items from gossip and RPC wait here, in batches, until a machine has admitted or refused them.
 * The queue decides nothing. A ticket that has been answered stands for an empty batch.
 */
export class AdmissionQueue<Item extends Refusable> {
  readonly #owner: Owner<Item>;
  readonly #batches = new Map<number, Batch<Item>>();
  #filling: { items: Item[]; answered: Promise<unknown> } | undefined;
  #lastVerified: Promise<void> = Promise.resolve();
  #verifying = 0;
  #tickets = 0;
  #isRunning = false;

  constructor(owner: Owner<Item>) {
    this.#owner = owner;
  }

  /** The queue runs for as long as its gossip subscription does. */
  start(unsubscribe: Unsubscribe): Unsubscribe {
    this.#isRunning = true;
    return () => {
      unsubscribe();
      this.stop();
    };
  }

  /** No caller is left waiting, and later ones are refused at once. */
  stop(): void {
    this.#isRunning = false;
    for (const ticket of this.#batches.keys()) this.refuse(ticket, 'stopping');
  }

  /** A peer's batch resolves to what gossip should do with it. */
  receive(items: Item[]): Promise<Ruling> {
    return this.#add(items, false);
  }

  /** The RPC calls of one tick form a batch, in order. Each resolves once its batch is answered. */
  submit(item: Item): Promise<unknown> {
    if (!this.#filling || this.#filling.items.length === MAX_LOCAL_BATCH) {
      const items: Item[] = [];
      const answered = Promise.resolve().then(() => {
        if (this.#filling?.items === items) this.#filling = undefined;
        return this.#add(items, true);
      });
      this.#filling = { items, answered };
    }
    this.#filling.items.push(item);
    return this.#filling.answered;
  }

  items(ticket: number): readonly Item[] {
    return this.#batches.get(ticket)?.items ?? [];
  }

  isLocal(ticket: number): boolean {
    return this.#batches.get(ticket)?.isLocal ?? false;
  }

  /** Only a peer can offend: an RPC batch holds the calls of many clients. */
  hasOffence(ticket: number): boolean {
    return !this.isLocal(ticket) && this.items(ticket).some(this.#owner.isOffence);
  }

  hasRoom(ticket: number): boolean {
    return this.#verifying + this.items(ticket).length <= MAX_VERIFYING;
  }

  isVerifying(): boolean {
    return this.#verifying > 0;
  }

  /** `batch.verified` follows `work`, in the order that the batches began. The result rejects if `work` does. */
  verify(ticket: number, work: Promise<unknown>): Promise<void> {
    const batch = this.#batches.get(ticket);
    if (batch) batch.isVerifying = true;
    const count = this.items(ticket).length;
    this.#verifying += count;
    this.#lastVerified = Promise.all([this.#lastVerified, work]).then(() => {
      if (this.#batches.has(ticket)) this.#owner.send({ type: 'batch.verified', ticket, count });
    });
    return this.#lastVerified;
  }

  /** The batch leaves the queue now. Its callers hear once `after` has resolved. */
  answer(ticket: number, verdict: Verdict, after?: Promise<unknown>): void {
    const batch = this.#batches.get(ticket);
    if (!batch) return;
    const { items } = batch;
    this.#batches.delete(ticket);
    if (batch.isVerifying) this.#verifying -= items.length;
    this.#owner.onLeave(items);
    const worst = items.find(this.#owner.isOffence) ?? items.find(({ refusal }) => refusal);
    const ruling = { verdict, reason: worst?.refusal?.kind ?? (verdict === 'accept' ? 'new' : 'held') };
    batch.resolve(after ? after.then(() => ruling) : ruling);
  }

  refuse(ticket: number, why: Unready): void {
    for (const item of this.items(ticket)) this.#owner.refuse(item, why);
    this.answer(ticket, this.hasOffence(ticket) ? 'reject' : 'ignore');
  }

  #add(items: Item[], isLocal: boolean): Promise<Ruling> {
    return new Promise((resolve) => {
      const ticket = ++this.#tickets;
      this.#batches.set(ticket, { items, isLocal, isVerifying: false, resolve });
      if (this.#isRunning) this.#owner.send({ type: 'batch.received', ticket, count: items.length });
      else this.refuse(ticket, 'stopping');
    });
  }
}
