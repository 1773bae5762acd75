import type { Certificate, Decision } from './certificate.ts';
import type { PreRound } from './derive.ts';
import type { PreRoundQuorum, StatusQuorum } from './message.ts';
import type { HareSet } from './set.ts';

/** What a layer's valid messages add up to. It is plain data that never changes. */
export interface Tally {
  preRounds: readonly PreRound[];
  /** The first commit certificate of each iteration that has one, in ascending order. */
  certificates: readonly Certificate[];
  /** The highest iteration with a status quorum, or -1; on the fast path, at least 0. The next three fields are of that iteration. */
  top: number;
  statuses: StatusQuorum | undefined;
  /** The leader's proposes, in order of arrival. */
  proposes: readonly { set: HareSet; hasProofB: boolean }[];
  /** Only a leader that has yet to propose has this. Each of these statuses came with its lock's certificate. */
  leading: { statuses: StatusQuorum; preRounds: PreRoundQuorum | undefined } | undefined;
  /** A quorum of notifies for one set in one iteration. */
  decision: Decision | undefined;
  /** There is such a quorum, but no message that is held lists its set. */
  lacksSet: boolean;
}

export const EMPTY_TALLY: Tally = {
  preRounds: [],
  certificates: [],
  top: -1,
  statuses: undefined,
  proposes: [],
  leading: undefined,
  decision: undefined,
  lacksSet: false,
};

/** Compares two tallies of one inbox, whose parts only grow. */
export const isSameTally = (a: Tally, b: Tally): boolean =>
  a.preRounds === b.preRounds &&
  a.certificates === b.certificates &&
  a.top === b.top &&
  a.proposes.length === b.proposes.length &&
  a.proposes.every(({ hasProofB }, i) => hasProofB === b.proposes[i]?.hasProofB) &&
  a.leading?.statuses.votes.length === b.leading?.statuses.votes.length &&
  a.decision === b.decision &&
  a.lacksSet === b.lacksSet;
