// The causes of a halt that no restart mends. Any other, such as a full disk, may pass.
import { SECOND_COPY } from '../events.ts';

export const LIVE_ORIGINAL =
  "another node has signed with this validator's key since this one started: a second copy is running. " +
  'This one has stopped; start it only once the other has';

export const DIVERGED = 'this node has diverged';
export const TWO_DECISIONS = 'has two decisions: more weight is faulty than Hare tolerates';

const OLD_QUORUM = 'validators who signalled its upgrade did not follow it';
export const oldQuorum = (layer: number): string =>
  `a quorum decided layer ${layer} under the old protocol: ${OLD_QUORUM}`;

export const hasDiverged = (cause: string): boolean => cause.includes(DIVERGED);

export const needsPerson = (cause: string): boolean =>
  [SECOND_COPY, LIVE_ORIGINAL, DIVERGED, TWO_DECISIONS, OLD_QUORUM].some((words) => cause.includes(words));
