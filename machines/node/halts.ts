// The causes of a halt that no restart mends. Any other, such as a full disk, may pass.
import { SECOND_COPY } from '../events.ts';

export const LIVE_ORIGINAL =
  "another node has signed with this validator's key since this one started: a second copy is running. " +
  'This one has stopped; start it only once the other has';

export const DIVERGED = 'this node has diverged';
export const TWO_DECISIONS = 'has two decisions: more weight is faulty than Hare tolerates';

export const hasDiverged = (cause: string): boolean => cause.includes(DIVERGED);

export const needsPerson = (cause: string): boolean =>
  [SECOND_COPY, LIVE_ORIGINAL, DIVERGED, TWO_DECISIONS].some((words) => cause.includes(words));
