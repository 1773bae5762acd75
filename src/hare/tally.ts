import type { Hex } from '../bytes.ts';
import type { Decision } from './certificate.ts';
import type { PreRound } from './derive.ts';
import type { HareSet } from './set.ts';

/** What the process knows of its layer's messages. */
export interface Tally {
  preRounds: readonly PreRound[];
  /** The highest iteration with a status quorum, or -1. The next three fields are of that iteration. */
  top: number;
  /** The set for which a leader could give a safe-value proof. Only the leader works it out. */
  provable: HareSet | undefined;
  /** The leader's, in order of arrival. A locked one has proof B. */
  proposes: readonly { set: HareSet; isLocked: boolean }[];
  /** The set that has a commit certificate. */
  certified: Hex | undefined;
  decision: Decision | undefined;
}

export const EMPTY_TALLY: Tally = {
  preRounds: [],
  top: -1,
  provable: undefined,
  proposes: [],
  certified: undefined,
  decision: undefined,
};

/** Of two tallies of one inbox, whose parts only grow. */
export const isSameTally = (a: Tally, b: Tally): boolean =>
  a.preRounds === b.preRounds &&
  a.top === b.top &&
  a.provable?.id === b.provable?.id &&
  a.proposes.length === b.proposes.length &&
  a.proposes[0]?.isLocked === b.proposes[0]?.isLocked &&
  a.certified === b.certified &&
  a.decision === b.decision;
