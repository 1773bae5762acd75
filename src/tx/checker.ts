import { LRUCache } from 'lru-cache';
import { type Hex, sha256Hex } from '../bytes.ts';
import type { Genesis } from '../chain/genesis.ts';
import type { Verifier } from '../ports.ts';
import { decodeTx, signatureOf, signBytes } from './decode.ts';
import type { Tx } from './tx.ts';

export const MAX_REMEMBERED_TXS = 10_000;
/** Each tx also counts for its decoded form, so the two limits agree on ordinary transfers. */
const OVERHEAD_BYTES = 1000;
const MAX_REMEMBERED_BYTES = MAX_REMEMBERED_TXS * (OVERHEAD_BYTES + 400);

/** Lets the mempool and ProcessProposal, which race for the same txs, decode and verify each only once. */
export class TxChecker {
  readonly #recent = new LRUCache<Hex, { tx: Tx; valid: Promise<boolean> }>({
    maxSize: MAX_REMEMBERED_BYTES,
    sizeCalculation: ({ tx }) => tx.size + OVERHEAD_BYTES,
  });
  readonly #genesis: Genesis;
  readonly #verifier: Verifier;

  constructor(genesis: Genesis, verifier: Verifier) {
    this.#genesis = genesis;
    this.#verifier = verifier;
  }

  /** A tx whose signature was checked lately or is being checked. It may be invalid: ask `verify`. */
  recent(id: Hex): Tx | undefined {
    return this.#recent.peek(id)?.tx;
  }

  /** Throws MalformedTx. */
  decode(raw: Uint8Array, id: Hex = sha256Hex(raw)): Tx {
    return this.recent(id) ?? decodeTx(this.#genesis.app, raw, id);
  }

  verify(tx: Tx): Promise<boolean> {
    const known = this.#recent.peek(tx.id);
    if (known) return known.valid;
    const valid = this.#verifier.account(
      tx.publicKey,
      signBytes(tx, this.#genesis),
      signatureOf(tx),
      tx.curve,
    );
    this.#recent.set(tx.id, { tx, valid });
    return valid;
  }
}
