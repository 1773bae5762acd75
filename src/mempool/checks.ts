import { type Hex, sha256Hex } from '../bytes.ts';
import type { Genesis } from '../chain/genesis.ts';
import { attempt, Malformed } from '../errors.ts';
import type { TxChecker } from '../tx/checker.ts';
import type { Tx } from '../tx/tx.ts';
import type { Entry } from './entry.ts';
import type { Pool } from './pool.ts';
import { Refusal } from './refusal.ts';
import { sizeProblem } from './validity.ts';

/** A tx on its way to the pool gains these fields as it is checked. */
export interface Candidate {
  readonly raw: Uint8Array;
  readonly id: Hex;
  /** It is set if the tx passed the screening. */
  tx: Tx | undefined;
  refusal: Refusal | undefined;
  /** It is set if the tx is pooled after its batch was admitted, as it is when already known. */
  entry: Entry | undefined;
}

export const candidateOf = (raw: Uint8Array): Candidate => ({
  raw,
  id: sha256Hex(raw),
  tx: undefined,
  refusal: undefined,
  entry: undefined,
});

type Checker = Pick<TxChecker, 'decode' | 'verify'>;

/** These are the steps of rule M12, which take a batch from bytes to the pool. */
export class BatchChecks {
  readonly #pool: Pool;
  readonly #checker: Checker;
  readonly #genesis: Pick<Genesis, 'chainId' | 'params'>;
  /** This counts each sender's screened txs that are not yet answered. */
  readonly #awaited = new Map<Hex, number>();

  constructor(pool: Pool, checker: Checker, genesis: Pick<Genesis, 'chainId' | 'params'>) {
    this.#pool = pool;
    this.#checker = checker;
    this.#genesis = genesis;
  }

  /** This runs every check but the signature's. `release` must follow once the batch is answered. */
  screen(items: readonly Candidate[], isLocal: boolean, nowMs: number): void {
    for (const item of items) {
      item.refusal = this.#screen(item, isLocal, nowMs);
      if (item.tx) this.#await(item.tx.sender, 1);
    }
  }

  async verify(items: readonly Candidate[]): Promise<void> {
    const verdicts = await Promise.all(
      items.map(({ id, tx }) => !tx || this.#pool.get(id) !== undefined || this.#checker.verify(tx)),
    );
    const expected = `chain id ${this.#genesis.chainId} and account number 0`;
    for (const item of items.filter((_, i) => !verdicts[i]))
      item.refusal = new Refusal('BadSignature', `the signature is not a low-S one for ${expected}`);
  }

  /** The pool may have changed since the screening, so it checks again. */
  admit(items: readonly Candidate[], isLocal: boolean, nowMs: number): void {
    for (const item of items) if (item.tx) item.refusal ??= this.#pool.admit(item.tx, isLocal, nowMs);
    for (const item of items) item.entry = this.#pool.entry(item.id);
  }

  release(items: readonly Candidate[]): void {
    for (const { tx } of items) if (tx) this.#await(tx.sender, -1);
  }

  #await(sender: Hex, change: 1 | -1): void {
    const count = (this.#awaited.get(sender) ?? 0) + change;
    if (count > 0) this.#awaited.set(sender, count);
    else this.#awaited.delete(sender);
  }

  #screen(item: Candidate, isLocal: boolean, nowMs: number): Refusal | undefined {
    const tooLarge = sizeProblem(item.raw.length, this.#genesis.params);
    if (tooLarge) return new Refusal('TxTooLarge', tooLarge);
    item.tx = this.#pool.get(item.id);
    if (item.tx) return undefined;
    const tx = attempt(() => this.#checker.decode(item.raw, item.id));
    if (tx instanceof Malformed) return new Refusal('Malformed', tx.message);
    // A sender's earlier txs that are still being verified may be what makes room for this one.
    const refusal =
      this.#pool.check(tx, isLocal, { stateOnly: this.#awaited.has(tx.sender) }) ??
      (isLocal ? this.#pool.checkBacklog(tx, nowMs) : undefined);
    if (!refusal) item.tx = tx;
    return refusal;
  }
}
