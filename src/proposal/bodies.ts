import { type Hex, sha256Hex } from '../bytes.ts';
import { attempt, invariant, type Malformed } from '../errors.ts';
import type { TxChecker } from '../tx/checker.ts';
import type { Tx } from '../tx/tx.ts';

export interface Body {
  raw: Uint8Array;
  /** Undefined until something needs it parsed. */
  parsed?: Tx | Malformed;
  /** The mempool or an accepted proposal has checked all that ProcessProposal would. */
  isValid: boolean;
}

export interface BodySources {
  checker: TxChecker;
  pooled(id: Hex): Tx | undefined;
  stored(id: Hex): Uint8Array | undefined;
}

/** The txs that one layer's proposals name. Each is held from its first use, whatever the mempool then does. */
export class Bodies {
  readonly #sources: BodySources;
  readonly #held = new Map<Hex, Body>();

  constructor(sources: BodySources) {
    this.#sources = sources;
  }

  /** Takes a body by its hash alone, unparsed. */
  add(raw: Uint8Array, id: Hex = sha256Hex(raw)): void {
    if (!this.#held.has(id)) this.#held.set(id, this.#inMemory(id) ?? { raw, isValid: false });
  }

  /** Looks without holding on, for serving peers. */
  peek(id: Hex): Body | undefined {
    const found = this.#held.get(id) ?? this.#inMemory(id);
    if (found) return found;
    const raw = this.#sources.stored(id);
    return raw && { raw, isValid: false };
  }

  find(id: Hex): Body | undefined {
    const body = this.peek(id);
    if (body) this.#held.set(id, body);
    return body;
  }

  missing(ids: Iterable<Hex>): Hex[] {
    return [...ids].filter((id) => !this.find(id));
  }

  get(id: Hex): Body {
    const body = this.find(id);
    invariant(body, `the body of tx ${id} is held`);
    return body;
  }

  parse(id: Hex): Tx | Malformed {
    const body = this.get(id);
    body.parsed ??= attempt(() => this.#sources.checker.decode(body.raw, id));
    return body.parsed;
  }

  #inMemory(id: Hex): Body | undefined {
    const pooled = this.#sources.pooled(id);
    const tx = pooled ?? this.#sources.checker.recent(id);
    return tx && { raw: tx.raw, parsed: tx, isValid: pooled !== undefined };
  }
}
