import { setup } from 'xstate';
import {
  type DoubleSignature,
  type EventOf,
  effect,
  listener,
  PREMATURE,
  question,
  type Ruling,
} from '../../api.ts';
import type { Heartbeat } from '../rules/reports.ts';

type Asking = { reply(ruling: Ruling): void };

export type ReporterEvent =
  | EventOf<'layer.opened' | 'layer.begun'>
  | ({ type: 'heartbeat.received'; heartbeat: Heartbeat } & Asking)
  /** `epoch` is that of the offence, if the evidence proves one that can still be punished. */
  | ({ type: 'evidence.received'; evidence: DoubleSignature; epoch: number | undefined } & Asking)
  | { type: 'evidence.found'; evidence: DoubleSignature; epoch: number };

const reply = (verdict: Ruling['verdict'], reason: string) =>
  ({ type: 'reply', params: { verdict, reason } }) as const;

export const reporterMachine = setup({
  types: { events: {} as ReporterEvent },
  actors: { gossip: listener() },
  guards: {
    /** This node is a validator, its epoch has a first block, and no block since has its heartbeat. */
    isUnheard: question(),
    /** It is for a layer after the next, or for an epoch whose first block this node lacks. */
    isEarly: question(),
    /** The chain has its signer's heartbeat or has left its epoch, or this node holds one as late. */
    isStale: question(),
    isForged: question(),
    /** A peer that is ahead or behind may send such evidence in good faith. */
    provesNothing: ({ event }) => event.type === 'evidence.received' && event.epoch === undefined,
    /** This node holds evidence against that validator in that epoch. */
    isHeld: question(),
    isFull: question(),
  },
  actions: {
    reply: effect<Ruling>(),
    /** Keeps the event's heartbeat or evidence for this node's proposals. */
    hold: effect(),
    publishEvidence: effect(),
    /** Signs, holds and publishes this node's heartbeat. */
    beat: effect(),
    /** Drops what the chain has, or can no longer take. */
    prune: effect(),
    /** Tells the operator whether this node's validator is absent or jailed. */
    reportStanding: effect(),
  },
}).createMachine({
  id: 'reporter',
  description: 'Gossips heartbeats and evidence, and holds them until a block has them.',
  invoke: { id: 'gossip', src: 'gossip' },
  on: {
    'layer.opened': [
      { guard: 'isUnheard', target: '.unheard', actions: ['prune', 'reportStanding'] },
      { target: '.resting', actions: ['prune', 'reportStanding'] },
    ],
    'heartbeat.received': [
      { guard: 'isEarly', actions: reply('ignore', PREMATURE) },
      { guard: 'isStale', actions: reply('ignore', 'stale') },
      { guard: 'isForged', actions: reply('reject', 'bad_signature') },
      { actions: ['hold', reply('accept', 'heartbeat')] },
    ],
    'evidence.received': [
      { guard: 'provesNothing', actions: reply('ignore', 'unproved') },
      { guard: 'isHeld', actions: reply('ignore', 'duplicate') },
      { guard: 'isFull', actions: reply('ignore', 'full') },
      { actions: ['hold', reply('accept', 'evidence')] },
    ],
    'evidence.found': [{ guard: 'isHeld' }, { actions: ['hold', 'publishEvidence'] }],
  },
  initial: 'resting',
  states: {
    resting: { description: 'The chain awaits no heartbeat of this node.' },
    unheard: {
      description: 'A heartbeat goes out in every layer that this node takes part in.',
      on: { 'layer.begun': { actions: 'beat' } },
    },
  },
});
