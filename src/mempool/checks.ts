import { type Hex, sha256Hex } from '../bytes.ts';
import type { Genesis } from '../chain/genesis.ts';
import { attempt, Malformed } from '../errors.ts';
import type { TxChecker } from '../tx/checker.ts';
import type { Tx } from '../tx/tx.ts';
import type { Entry, TxEvent } from './entry.ts';
import type { Pool } from './pool.ts';
import { Refusal } from './refusal.ts';
import { sizeProblem } from './validity.ts';

/** What became of one tx of a batch. It has an entry if it is now pooled, as it is when already known. */
export interface Candidate {
  id: Hex;
  refusal?: Refusal | undefined;
  entry?: Entry | undefined;
}

interface Item extends Candidate {
  raw: Uint8Array;
  tx: Tx | undefined;
}

interface Batch {
  items: Item[];
  isLocal: boolean;
  answer(candidates: Candidate[]): void;
}

type Checker = Pick<TxChecker, 'decode' | 'verify'>;

const hasOffence = ({ items, isLocal }: Batch): boolean =>
  !isLocal && items.some(({ refusal }) => refusal?.isOffence);

/** Carries batches from bytes to the pool. Events name a batch by its ticket, and so hold no bulk data. */
export class BatchChecks {
  readonly #pool: Pool;
  readonly #checker: Checker;
  readonly #genesis: Pick<Genesis, 'chainId' | 'params'>;
  readonly #emit: (event: TxEvent) => void;
  readonly #batches = new Map<number, Batch>();
  /** The last ticket that holds a tx of each sender, for as long as it is unanswered. */
  readonly #awaited = new Map<Hex, number>();
  #tickets = 0;
  #verified: Promise<unknown> = Promise.resolve();

  constructor(
    pool: Pool,
    checker: Checker,
    genesis: Pick<Genesis, 'chainId' | 'params'>,
    emit: (event: TxEvent) => void,
  ) {
    this.#pool = pool;
    this.#checker = checker;
    this.#genesis = genesis;
    this.#emit = emit;
  }

  /** Gives the ticket. `answer` is called once, by `admit` or `refuse`. */
  receive(raws: readonly Uint8Array[], isLocal: boolean, answer: Batch['answer']): number {
    const items = raws.map(
      (raw): Item => ({ raw, id: sha256Hex(raw), tx: undefined, refusal: undefined, entry: undefined }),
    );
    this.#batches.set(this.#tickets, { items, isLocal, answer });
    return this.#tickets++;
  }

  /** Runs the cheap checks, then verifies the survivors. Batches finish in the order that they began. */
  verify(ticket: number): Promise<unknown> {
    const batch = this.#batches.get(ticket);
    if (!batch) return this.#verified;
    for (const item of batch.items) {
      item.refusal = this.#screen(item, batch.isLocal);
      if (item.tx) this.#awaited.set(item.tx.sender, ticket);
    }
    const checked = hasOffence(batch) ? undefined : this.#checkSignatures(batch.items);
    this.#verified = Promise.all([this.#verified, checked]).then(() => undefined);
    return this.#verified;
  }

  /** The pool may have changed since `verify`, so it checks again. A peer's batch with an offence is void. */
  admit(ticket: number, nowMs: number): void {
    const batch = this.#batches.get(ticket);
    if (!batch) return;
    if (!hasOffence(batch)) {
      for (const item of batch.items)
        if (item.tx) item.refusal ??= this.#pool.admit(item.tx, batch.isLocal, nowMs);
    }
    this.#answer(ticket, batch);
  }

  refuse(ticket: number, refusal: Refusal): void {
    const batch = this.#batches.get(ticket);
    if (!batch) return;
    for (const item of batch.items) item.refusal ??= refusal;
    this.#answer(ticket, batch);
  }

  refuseAll(refusal: Refusal): void {
    for (const ticket of this.#batches.keys()) this.refuse(ticket, refusal);
  }

  #screen(item: Item, isLocal: boolean): Refusal | undefined {
    const tooLarge = sizeProblem(item.raw.length, this.#genesis.params);
    if (tooLarge) return new Refusal('TxTooLarge', tooLarge);
    item.tx = this.#pool.get(item.id);
    if (item.tx) return undefined;
    const tx = attempt(() => this.#checker.decode(item.raw, item.id));
    if (tx instanceof Malformed) return new Refusal('Malformed', tx.message);
    // A sender's earlier txs that are still being verified may be what makes room for this one.
    const refusal = this.#pool.check(tx, isLocal, { stateOnly: this.#awaited.has(tx.sender) });
    if (!refusal) item.tx = tx;
    return refusal;
  }

  async #checkSignatures(items: readonly Item[]): Promise<void> {
    const verdicts = await Promise.all(
      items.map(({ id, tx }) => !tx || this.#pool.get(id) !== undefined || this.#checker.verify(tx)),
    );
    const expected = `chain id ${this.#genesis.chainId} and account number 0`;
    for (const item of items.filter((_, i) => !verdicts[i]))
      item.refusal = new Refusal('BadSignature', `the signature is not a low-S one for ${expected}`);
  }

  #answer(ticket: number, { items, answer }: Batch): void {
    this.#batches.delete(ticket);
    for (const item of items) {
      const { id, tx, refusal } = item;
      if (tx && this.#awaited.get(tx.sender) === ticket) this.#awaited.delete(tx.sender);
      item.entry = this.#pool.entry(id);
      if (refusal && !item.entry) this.#emit({ type: 'rejected', id, refusal });
    }
    answer(items);
  }
}
