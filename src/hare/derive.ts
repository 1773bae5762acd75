import type { Hex } from '../bytes.ts';
import { isQuorum, isWitnessed, type Thresholds } from './committee.ts';
import { HareSet, isProposalValue, type Value } from './set.ts';

/** One signer's pre-round. A signer with two different ones has no set: it lists nothing and supports everything. */
export interface PreRound {
  weight: bigint;
  set: HareSet | undefined;
}

/** Whether a quorum would list one set, if every signer that has listed none, or two, were to list it. */
export function canAgree(thresholds: Thresholds, preRounds: readonly PreRound[]): boolean {
  const listed = new Map<Hex, bigint>();
  let open = thresholds.totalWeight;
  for (const { weight, set } of preRounds) {
    if (!set) continue;
    listed.set(set.id, (listed.get(set.id) ?? 0n) + weight);
    open -= weight;
  }
  return [0n, ...listed.values()].some((weight) => isQuorum(thresholds, weight + open));
}

/** The set that pre-rounds justify. Proposals need the lower bar because any quorum may be one third faulty. */
export function derive(thresholds: Thresholds, preRounds: readonly PreRound[]): HareSet {
  const listed = new Map<Value, bigint>();
  let equivocators = 0n;
  for (const { weight, set } of preRounds) {
    if (set) for (const value of set.values) listed.set(value, (listed.get(value) ?? 0n) + weight);
    else equivocators += weight;
  }
  const isKept = (value: Value): boolean => {
    const support = (listed.get(value) ?? 0n) + equivocators;
    return isProposalValue(value) ? isWitnessed(thresholds, support) : isQuorum(thresholds, support);
  };
  return HareSet.of([...listed.keys()].filter(isKept));
}
