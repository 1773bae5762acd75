import type { HareMode } from '../../src/chain/params.ts';
import { isQuorum } from '../../src/hare/committee.ts';

export interface Seat {
  /** Anything that tells one consensus key from another. */
  key: string;
  name: string;
  weight: bigint;
}

const weightOf = (seats: readonly Seat[]): bigint => seats.reduce((sum, { weight }) => sum + weight, 0n);

/** Says so if, after these changes in their order, the validators that were heard lately would be no quorum. */
export function quorumRisk(
  mode: HareMode,
  seats: readonly Seat[],
  changes: readonly Seat[],
  heardKeys: ReadonlySet<string>,
): string | undefined {
  const latest = new Map([...seats, ...changes].map((seat) => [seat.key, seat]));
  const after = [...latest.values()].filter(({ weight }) => weight > 0n);
  const unheard = after.filter(({ key }) => !heardKeys.has(key));
  const totalWeight = weightOf(after);
  const heardWeight = totalWeight - weightOf(unheard);
  if (after.length === 0 || isQuorum({ mode, totalWeight }, heardWeight)) return undefined;
  return (
    `the validators heard lately would hold ${heardWeight} of ${totalWeight}, which is no quorum; ` +
    `not heard: ${unheard.map(({ name }) => name).join(', ')}`
  );
}
