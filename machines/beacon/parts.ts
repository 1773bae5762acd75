// What the beacon's four machines have in common.
import type { Refusal } from '../../src/beacon/errors.ts';
import type { Kind, Message } from '../../src/beacon/message.ts';
import type { Ruling } from '../../src/ports.ts';
import { type Asking, reply } from '../events.ts';
import { effect } from '../placeholders.ts';

export type Received<Type extends string, K extends Kind> = { type: Type; message: Message<K> } & Asking;

export interface Timed {
  /** When the current state ends. Each deadline is the last plus a duration, so late timers cause no drift. */
  deadlineMs: number;
}

/** Fixed when a run starts. A node that is no voter follows the run, and sends nothing. */
export interface Role {
  isVoter: boolean;
}

/** The placeholder for the time left until the deadline. */
export const delays = { deadline: (): number => 0 };

export const verdictActions = {
  reply: ({ event }: { event: object }, ruling: Ruling): void => (event as Asking).reply(ruling),
  countRefusal: effect<Refusal>(),
};

/** A guard or action on the event's message. */
export const on = <Name extends string>(type: Name) => ({
  type,
  params: <M>({ event }: { event: { message: M } }): M => event.message,
});

export const refuse = (verdict: 'ignore' | 'reject', refusal: Refusal) =>
  [reply(verdict, refusal), { type: 'countRefusal', params: refusal }] as const;

/** A node that missed an upgrade is no forger. */
export const checkSeal = (refusal: Refusal) =>
  [
    { guard: on('isOfFormerProtocol'), actions: reply('ignore', 'former_protocol') },
    { guard: on('isForged'), actions: refuse('reject', refusal) },
  ] as const;
