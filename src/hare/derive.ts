import { isQuorum, isWitnessed, type Thresholds } from './committee.ts';
import { HareSet, isProposalValue, type Value } from './set.ts';

/** One signer's pre-round. A signer with two different ones has no set: it lists nothing and supports everything. */
export interface PreRound {
  weight: bigint;
  set: HareSet | undefined;
}

export class RefCountTracker<Id> {
  readonly #counts = new Map<Id, bigint>();

  track(id: Id, weight = 1n): void {
    this.#counts.set(id, this.countStatus(id) + weight);
  }

  countStatus(id: Id): bigint {
    return this.#counts.get(id) ?? 0n;
  }

  ids(): Id[] {
    return [...this.#counts.keys()];
  }
}

/** The set that pre-rounds justify. Proposals need the lower bar because any quorum may be one third faulty. */
export function derive(thresholds: Thresholds, preRounds: readonly PreRound[]): HareSet {
  const listed = new RefCountTracker<Value>();
  let equivocators = 0n;
  for (const { weight, set } of preRounds) {
    if (set) for (const value of set.values) listed.track(value, weight);
    else equivocators += weight;
  }
  const isKept = (value: Value): boolean => {
    const support = listed.countStatus(value) + equivocators;
    return isProposalValue(value) ? isWitnessed(thresholds, support) : isQuorum(thresholds, support);
  };
  return HareSet.of(listed.ids().filter(isKept));
}
