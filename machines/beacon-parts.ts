// What the beacon's four machines have in common.
import type { Refusal } from '../src/beacon/errors.ts';
import type { Kind, Message } from '../src/beacon/message.ts';
import type { Verdict } from '../src/ports.ts';
import type { Asking } from './notices.ts';
import { effect } from './slots.ts';

export type Received<Type extends string, K extends Kind> = { type: Type; message: Message<K> } & Asking;

export interface Timed {
  /** When the current state ends. Each deadline is the last plus a duration, so late timers cause no drift. */
  deadlineMs: number;
}

/** Fixed when a run starts. A node that is no voter follows the run, and sends nothing. */
export interface Role {
  isVoter: boolean;
}

/** The slot for the time left until the deadline. */
export const delays = { deadline: (): number => 0 };

export const verdictActions = {
  reply: ({ event }: { event: object }, verdict: Verdict): void => (event as Asking).reply(verdict),
  countRefusal: effect<Refusal>(),
};

/** A guard or action on the event's message. */
export const on = <Name extends string>(type: Name) => ({
  type,
  params: <M>({ event }: { event: { message: M } }): M => event.message,
});

export const reply = (verdict: Verdict) => ({ type: 'reply', params: verdict }) as const;

export const refuse = (verdict: 'ignore' | 'reject', refusal: Refusal) =>
  [reply(verdict), { type: 'countRefusal', params: refusal }] as const;
