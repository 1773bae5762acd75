// A machine that drives an AdmissionQueue names these guards and actions.
import type { EventObject } from 'xstate';
import type { BatchEvent, Unready } from '../../src/mempool/admission-queue.ts';
import { effect, question } from '../placeholders.ts';

/** A transition without an event of its own sees the one that led to it, so it too knows the batch. */
const ticketOf = ({ event }: { event: EventObject }): number => (event as BatchEvent).ticket;

export const ofBatch = <Name extends string>(type: Name) => ({ type, params: ticketOf });

export const refuse = (why: Unready) =>
  ({ type: 'refuse', params: (args: { event: EventObject }) => ({ ticket: ticketOf(args), why }) }) as const;

export const batchGuards = {
  hasRoom: question<number>(),
  isVerifying: question(),
  isLocal: question<number>(),
  hasOffence: question<number>(),
  isAllWanted: question<number>(),
};

export const batchActions = {
  /** This ends in `batch.verified`. */
  verify: effect<number>(),
  admit: effect<number>(),
  refuse: effect<{ ticket: number; why: Unready }>(),
  acknowledge: effect<number>(),
  accept: effect<number>(),
  ignore: effect<number>(),
  reject: effect<number>(),
};
