// A machine as plain data. This file, modes.ts, text.ts, layout.ts and draw.ts also run in the dashboard's page.

export interface ChartTransition {
  id: string;
  source: string;
  /** None if the machine stays where it is. */
  targets: string[];
  /** An event, `always`, `after <delay>`, or how a child ended. */
  trigger: string;
  guard: string | undefined;
  /** Its place, from 1, if the trigger has several branches. The first whose guard holds is taken. */
  branch: number | undefined;
  actions: string[];
  /** The numbers of the rules that its delay, guards and actions carry. */
  rules: string[];
}

/** A machine gives these as `meta.rules`: `{ H3: { raiseLock: 'A sentence.' } }`. */
export interface ChartRule {
  number: string;
  /** A guard, an action or a delay. */
  name: string;
  sentence: string;
}

export interface ChartState {
  id: string;
  key: string;
  type: 'atomic' | 'compound' | 'parallel' | 'final' | 'history';
  description: string;
  /** The id of the child that is entered first. */
  initial: string | undefined;
  entry: string[];
  exit: string[];
  invokes: string[];
  transitions: ChartTransition[];
  states: ChartState[];
  /** Only the root has rules and modes. */
  rules: ChartRule[];
  modes: string[];
}

export const statesOf = (state: ChartState): ChartState[] => [state, ...state.states.flatMap(statesOf)];

/** Such as `[2: isFull]`, or nothing. */
export function conditionOf({ branch, guard }: ChartTransition): string {
  if (branch === undefined) return guard ? `[${guard}]` : '';
  return `[${branch}: ${guard ?? 'else'}]`;
}

export const effectOf = ({ actions }: ChartTransition): string =>
  actions.length > 0 ? `/ ${actions.join(', ')}` : '';

export const citationOf = ({ rules }: ChartTransition): string =>
  rules.length > 0 ? `(${rules.join(', ')})` : '';

export const namesIn = ({ trigger, guard, actions }: Omit<ChartTransition, 'rules'>): string[] =>
  [trigger, guard, ...actions].join(' ').split(/[ ()]/);

export const labelOf = (transition: ChartTransition): string =>
  [transition.trigger, conditionOf(transition), effectOf(transition), citationOf(transition)]
    .filter(Boolean)
    .join(' ');
