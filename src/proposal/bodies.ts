import { type Hex, sha256Hex } from '../bytes.ts';
import { attempt, invariant, type Malformed } from '../errors.ts';
import type { TxChecker } from '../tx/checker.ts';
import type { Tx } from '../tx/tx.ts';
import type { Proposal } from './proposal.ts';

export interface Body {
  id: Hex;
  raw: Uint8Array;
  /** Undefined until something needs it parsed. */
  parsed: Tx | Malformed | undefined;
  /** The mempool or an accepted proposal has checked all that ProcessProposal would. */
  isValid: boolean;
  /** It is set once a proposal's check has found the tx within the limits of this layer's protocol. */
  weight: bigint | undefined;
}

export interface BodySources {
  checker: TxChecker;
  pooled(id: Hex): Tx | undefined;
  stored(ids: readonly Hex[]): Iterable<readonly [id: Hex, raw: Uint8Array]>;
}

/** A proposal's txs in its order, as far as they are held. */
interface Named {
  bodies: (Body | undefined)[];
  /** The places that are empty. */
  gaps: number[];
  /** The store gains nothing during a layer, so one look there is enough. */
  isRecalled: boolean;
}

type Naming = Pick<Proposal, 'id' | 'txIds'>;

const unparsed = (id: Hex, raw: Uint8Array): Body => ({
  id,
  raw,
  parsed: undefined,
  isValid: false,
  weight: undefined,
});

/** The txs that one layer's proposals name. Each is held from its first use, whatever the mempool then does. */
export class Bodies {
  readonly #sources: BodySources;
  readonly #held = new Map<Hex, Body>();
  readonly #named = new Map<Hex, Named>();

  constructor(sources: BodySources) {
    this.#sources = sources;
  }

  /** Takes a body by its hash alone, unparsed. */
  add(raw: Uint8Array, id: Hex = sha256Hex(raw)): void {
    if (!this.#held.has(id)) this.#held.set(id, this.#inMemory(id) ?? unparsed(id, raw));
  }

  /** Looks in memory without holding on, for serving peers. */
  peek(id: Hex): Body | undefined {
    return this.#held.get(id) ?? this.#inMemory(id);
  }

  /** Takes from the store what memory lacks. Only for a proposal that Hare names: any other could name gigabytes. */
  recall(proposal: Naming): void {
    const named = this.#resolve(proposal);
    if (named.isRecalled) return;
    named.isRecalled = true;
    for (const [id, raw] of this.#sources.stored(this.missing(proposal))) this.add(raw, id);
  }

  missing(proposal: Naming): Hex[] {
    return this.#resolve(proposal).gaps.map((place) => proposal.txIds[place] as Hex);
  }

  /** Of those of its txs that are held. */
  bytesOf(proposal: Naming): number {
    return this.#resolve(proposal).bodies.reduce((sum, body) => sum + (body?.raw.length ?? 0), 0);
  }

  /** None may be missing. */
  of(proposal: Naming): readonly Body[] {
    const { bodies, gaps } = this.#resolve(proposal);
    invariant(gaps.length === 0, `the txs of proposal ${proposal.id} are held`);
    return bodies as Body[];
  }

  /** The same for several proposals, with each body once. */
  ofAll(proposals: readonly Naming[]): Set<Body> {
    const all = new Set<Body>();
    for (const proposal of proposals) for (const body of this.of(proposal)) all.add(body);
    return all;
  }

  parse(body: Body): Tx | Malformed {
    body.parsed ??= attempt(() => this.#sources.checker.decode(body.raw, body.id));
    return body.parsed;
  }

  #resolve({ id, txIds }: Naming): Named {
    const named = this.#named.get(id) ?? {
      bodies: txIds.map(() => undefined),
      gaps: txIds.map((_, place) => place),
      isRecalled: false,
    };
    named.gaps = named.gaps.filter((place) => {
      named.bodies[place] = this.#hold(txIds[place] as Hex);
      return !named.bodies[place];
    });
    this.#named.set(id, named);
    return named;
  }

  #hold(id: Hex): Body | undefined {
    const held = this.#held.get(id);
    if (held) return held;
    const body = this.#inMemory(id);
    if (body) this.#held.set(id, body);
    return body;
  }

  #inMemory(id: Hex): Body | undefined {
    const pooled = this.#sources.pooled(id);
    const tx = pooled ?? this.#sources.checker.recent(id);
    return tx && { id: tx.id, raw: tx.raw, parsed: tx, isValid: pooled !== undefined, weight: undefined };
  }
}
