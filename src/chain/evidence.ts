import { fromHex, type Hex, toHex } from '../bytes.ts';
import { type Store, scanPrefix } from '../ports.ts';
import { fromJson, toJson } from './format.ts';
import { KEYS } from './keys.ts';

/** Two validly signed, different messages where a validator may sign one. */
export interface Evidence {
  /** The consensus key. */
  validator: Hex;
  layer: number;
  /** `proposal`, or the type of a Hare message. */
  kind: string;
  /** Each is the signed bytes, then the 64-byte signature. */
  first: Uint8Array;
  second: Uint8Array;
}

/** All that is needed to judge it. */
export type DoubleSignature = Pick<Evidence, 'validator' | 'first' | 'second'>;

export interface Offence {
  layer: number;
  epoch: number;
}

type Stored = Omit<Evidence, 'first' | 'second'> & { first: Hex; second: Hex };

/** Keeps the first pair against each validator. */
export class EvidenceLog {
  readonly #store: Store;
  readonly #accused = new Set<Hex>();

  constructor(store: Store) {
    this.#store = store;
  }

  /** Resolves to whether it was the first. */
  async add(evidence: Evidence): Promise<boolean> {
    const key = KEYS.evidence(evidence.validator);
    if (this.#accused.has(evidence.validator) || this.#store.get(key)) return false;
    this.#accused.add(evidence.validator);
    const stored: Stored = { ...evidence, first: toHex(evidence.first), second: toHex(evidence.second) };
    await this.#store.write([[key, toJson(stored)]], { sync: true });
    return true;
  }

  async all(): Promise<Evidence[]> {
    const found: Evidence[] = [];
    for await (const [, bytes] of scanPrefix(this.#store, KEYS.evidence(''))) {
      const stored = fromJson<Stored>(bytes);
      found.push({ ...stored, first: fromHex(stored.first), second: fromHex(stored.second) });
    }
    return found;
  }
}
