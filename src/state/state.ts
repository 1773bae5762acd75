import { compare, equalBytes } from '../bytes.ts';

export interface StateReader {
  get(key: string): Uint8Array | undefined;
}

export interface State extends StateReader {
  /** No value deletes the key. */
  set(key: string, value: Uint8Array | undefined): void;
}

/** No value means that the key is absent. */
export interface StateChange {
  key: string;
  before: Uint8Array | undefined;
  after: Uint8Array | undefined;
}

/** Changes on top of a state, which they leave untouched. Dropping a draft undoes them. */
export class Draft implements State {
  readonly #base: StateReader;
  readonly #writes = new Map<string, Uint8Array | undefined>();

  constructor(base: StateReader) {
    this.#base = base;
  }

  get(key: string): Uint8Array | undefined {
    return this.#writes.get(key) ?? (this.#writes.has(key) ? undefined : this.#base.get(key));
  }

  set(key: string, value: Uint8Array | undefined): void {
    this.#writes.set(key, value);
  }

  /** Keeps all of `change`'s writes or, if it throws, none. */
  atomically<T>(change: (draft: Draft) => T): T {
    const inner = new Draft(this);
    const result = change(inner);
    for (const [key, value] of inner.#writes) this.#writes.set(key, value);
    return result;
  }

  /** What differs from the base, ascending by key. */
  changes(): StateChange[] {
    return [...this.#writes]
      .map(([key, after]) => ({ key, before: this.#base.get(key), after }))
      .filter(({ before, after }) => (before && after ? !equalBytes(before, after) : before !== after))
      .sort((a, b) => compare(a.key, b.key));
  }
}
