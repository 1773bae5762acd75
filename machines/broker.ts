import { assign, setup } from 'xstate';
import type { Position } from '../src/chain/journal.ts';
import type { Message } from '../src/hare/message.ts';
import type { Verdict } from '../src/ports.ts';
import { type Asking, type NoticeOf, SECOND_COPY } from './notices.ts';
import { effect, listener, question } from './slots.ts';

export type BrokerEvent =
  | { type: 'layer.registered'; at: Position }
  | { type: 'layer.unregistered' }
  | ({ type: 'message.malformed' } & Asking)
  | ({ type: 'message.received'; message: Message } & Asking)
  /** This node's own, now flushed. */
  | { type: 'message.signed'; message: Message };

type Args = { event: { message: Message } };

const on = <Name extends string>(type: Name) => ({
  type,
  params: ({ event }: Args): Message => event.message,
});
const reply = (verdict: Verdict) => ({ type: 'reply', params: verdict }) as const;

/** The first matching row decides. Cheap checks come first, and only what every honest node refuses is rejected. */
const verdicts = (isUntimely: 'isNeitherCurrentNorEarly' | 'isNotEarly') =>
  [
    { guard: on('hasUnknownSigner'), actions: reply('reject') },
    { guard: isUntimely, actions: reply('ignore') },
    { guard: on('isOutsideWindow'), actions: reply('ignore') },
    { guard: on('isRedundant'), actions: reply('ignore') },
    { guard: on('hasUnknownLeader'), actions: reply('ignore') },
    { guard: on('isInvalid'), actions: reply('reject') },
    {
      guard: on('isOwnButNotJournaled'),
      actions: [reply('ignore'), { type: 'announce', params: { type: 'node.halt', cause: SECOND_COPY } }],
    },
    { guard: 'isEarly', actions: [on('keepForNextLayer'), reply('accept')] },
    {
      guard: on('hasNoSlot'),
      actions: [on('storeProofs'), reply('accept'), 'tellTally'],
    },
    { actions: [on('store'), reply('accept'), 'tellTally'] },
  ] as const;

const isCurrent = (at: Position, event: BrokerEvent): boolean =>
  'message' in event && event.message.layer === at.layer && event.message.parent === at.parent;

/** The next layer's parent is not known yet, so it is checked at registration. */
const isEarly = (at: Position, event: BrokerEvent): boolean =>
  'message' in event && event.message.layer === at.layer + 1 && event.message.iteration === 0;

export const brokerMachine = setup({
  types: { context: {} as Position, events: {} as BrokerEvent },
  actors: { gossip: listener() },
  guards: {
    isCurrent: ({ context, event }) => isCurrent(context, event),
    isEarly: ({ context, event }) => isEarly(context, event),
    isNotEarly: ({ context, event }) => !isEarly(context, event),
    isNeitherCurrentNorEarly: ({ context, event }) => !isCurrent(context, event) && !isEarly(context, event),
    hasUnknownSigner: question<Message>(),
    isOutsideWindow: question<Message>(),
    /** Its header is held, or its slot holds two. */
    isRedundant: question<Message>(),
    /** It passed the two rows above only because it carries a proof that the open layer lacks. */
    hasNoSlot: question<Message>(),
    /** A propose of an epoch whose beacon is not known yet. */
    hasUnknownLeader: question<Message>(),
    /** A bad signature, attachment or leader. */
    isInvalid: question<Message>(),
    isOwnButNotJournaled: question<Message>(),
  },
  actions: {
    reply: ({ event }, verdict: Verdict) => {
      if ('reply' in event) event.reply(verdict);
    },
    remember: assign(({ event }) => (event.type === 'layer.registered' ? event.at : {})),
    /** Loads the journal and the early messages. */
    openInbox: effect<Position>(),
    freeInbox: effect(),
    tellOpened: effect(),
    tellTally: effect(),
    store: effect<Message>(),
    storeProofs: effect<Message>(),
    keepForNextLayer: effect<Message>(),
    publish: effect<Message>(),
    announce: effect<NoticeOf<'node.halt'>>(),
  },
}).createMachine({
  id: 'broker',
  description:
    'Judges Hare messages, from gossip and from pulls, and keeps those of the open layer and the next.',
  context: { layer: -1, parent: '' },
  invoke: { src: 'gossip' },
  on: { 'message.malformed': { actions: reply('reject') } },
  initial: 'between',
  states: {
    between: {
      description: 'The last layer is decided. Faster peers may already be voting on the next.',
      on: {
        'layer.registered': { target: 'open', actions: 'remember' },
        'message.received': verdicts('isNotEarly').slice(0, -2),
      },
    },
    open: {
      description: 'One layer is undecided, and its messages reach the process.',
      entry: [{ type: 'openInbox', params: ({ context }) => context }, 'tellOpened'],
      on: {
        'layer.unregistered': { target: 'between', actions: 'freeInbox' },
        'message.received': verdicts('isNeitherCurrentNorEarly'),
        'message.signed': { guard: 'isCurrent', actions: [on('publish'), on('store'), 'tellTally'] },
      },
    },
  },
});
