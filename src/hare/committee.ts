import type { Hex } from '../bytes.ts';
import type { HareMode } from '../chain/params.ts';
import type { ProtocolRules } from '../chain/protocols.ts';
import { invariant } from '../errors.ts';
import type { Validator } from '../state/validators.ts';

export interface Thresholds {
  readonly mode: HareMode;
  readonly totalWeight: bigint;
}

/** Any two quorums share a signer; in supermajority mode, an honest one. */
export const isQuorum = ({ mode, totalWeight }: Thresholds, weight: bigint): boolean =>
  mode === 'majority' ? 2n * weight > totalWeight : 3n * weight > 2n * totalWeight;

/** More than the faulty validators can have, so someone honest is among them. */
export const isWitnessed = ({ mode, totalWeight }: Thresholds, weight: bigint): boolean =>
  mode === 'majority' ? 2n * weight > totalWeight : 3n * weight > totalWeight;

/** The first iteration that has a leader. */
export const firstLed = ({ hasFastPath }: { readonly hasFastPath?: boolean | undefined }): number =>
  hasFastPath ? 1 : 0;

/** The validators of one epoch. Messages name a signer by its place here, ascending by key. */
export class Committee implements Thresholds {
  readonly mode: HareMode;
  readonly validators: readonly Validator[];
  readonly totalWeight: bigint;
  /** A quorum of pre-rounds for one set is the certificate of iteration 0, which has no leader. */
  readonly hasFastPath: boolean;
  readonly #places: ReadonlyMap<Hex, number>;

  constructor(mode: HareMode, validators: readonly Validator[], rules?: Pick<ProtocolRules, 'fastPath'>) {
    this.mode = mode;
    this.hasFastPath = mode === 'supermajority' && !!rules?.fastPath;
    this.validators = validators;
    this.totalWeight = validators.reduce((sum, v) => sum + v.weight, 0n);
    this.#places = new Map(validators.map((v, i) => [v.key, i]));
  }

  /** Undefined for a key that is no validator's. */
  signerOf(key: Hex): number | undefined {
    return this.#places.get(key);
  }

  at(signer: number): Validator {
    const validator = this.validators[signer];
    invariant(validator, `signer ${signer} is a validator`);
    return validator;
  }

  /** Counts each signer once. */
  weightOf(signers: Iterable<number>): bigint {
    let weight = 0n;
    for (const signer of new Set(signers)) weight += this.at(signer).weight;
    return weight;
  }
}
