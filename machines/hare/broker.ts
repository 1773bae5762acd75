import { and, assign, not, or, setup } from 'xstate';
import type { Hex } from '../../src/bytes.ts';
import type { Position } from '../../src/chain/journal.ts';
import { type Committee, firstLed } from '../../src/hare/committee.ts';
import { derive } from '../../src/hare/derive.ts';
import { fitsLayout } from '../../src/hare/layout.ts';
import { type Header, type Message, saysTheSame } from '../../src/hare/message.ts';
import type { Tally } from '../../src/hare/tally.ts';
import { type Validity, weighPreRounds } from '../../src/hare/validity.ts';
import { PREMATURE, type Ruling } from '../../src/ports.ts';
import { type Asking, type EventOf, reply, SECOND_COPY } from '../events.ts';
import { effect, listener } from '../placeholders.ts';
import { BROKER_RULES } from './rules.ts';

/** What the node knows that bears on one message. A guard reads nothing else. */
export interface Known {
  committee: Committee | undefined;
  /** The open layer's tally. */
  tally: Tally;
  /** The messages that the message's slot holds. */
  slot: readonly Message[];
  validity: Pick<
    Validity,
    'leader' | 'isSigned' | 'isCertificate' | 'isStatusQuorum' | 'isPreRoundQuorum' | 'formerly'
  >;
  /** This is set if the signer is this node, and gives what its journal holds in the slot. */
  journaled: (() => Header | undefined) | undefined;
}

export interface Context {
  layer: number;
  /** Undefined once the layer is decided. */
  parent: Hex | undefined;
}

export type BrokerEvent =
  | { type: 'layer.registered'; at: Position }
  | { type: 'layer.unregistered' }
  | ({ type: 'message.malformed' } & Asking)
  | ({ type: 'message.received'; message: Message; known: Known } & Asking)
  /** This node's own, now flushed. */
  | { type: 'message.signed'; message: Message };

type Args = { context: Context; event: BrokerEvent };

/** Makes a guard on a received message. */
const when =
  (holds: (message: Message, known: Known, context: Context) => boolean) =>
  ({ context, event }: Args): boolean =>
    event.type === 'message.received' && holds(event.message, event.known, context);

const on = <Name extends string>(type: Name) => ({
  type,
  params: ({ event }: { event: { message: Message } }): Message => event.message,
});

/** Faster peers get as far as the first leader's iteration before this node opens the layer. */
const isOpening = ({ iteration }: Message, { committee }: Known): boolean =>
  iteration <= firstLed(committee ?? {});

const highestLock = ({ statuses }: Message): number =>
  Math.max(0, ...(statuses?.votes ?? []).map(({ lock }) => lock));

export const brokerMachine = setup({
  types: { context: {} as Context, events: {} as BrokerEvent },
  actors: { gossip: listener() },
  // rules.ts gives the rule and the sentence of each guard and action.
  guards: {
    isCurrent: ({ context, event }) =>
      'message' in event && event.message.layer === context.layer && event.message.parent === context.parent,
    isOfFormerProtocol: when((m, { validity }) => !!validity.formerly(m.layer)?.isSigned(m, m)),
    isOfOtherProtocol: when((m, { committee }) => !!committee && !fitsLayout(m, committee.hasFastPath)),
    isEarly: when((m, known, { layer }) => m.layer === layer + 1 && isOpening(m, known)),
    isTwoLayersAhead: when((m, known, { layer }) => m.layer === layer + 2 && isOpening(m, known)),
    isInWindow: when(
      ({ type, iteration, statuses }, { tally }) =>
        type === 'preRound' || Math.abs(iteration - Math.max(tally.top, statuses?.iteration ?? -1)) <= 1,
    ),
    isHeld: when((m, { slot }) => slot.some((held) => saysTheSame(held, m))),
    isSlotFull: when((_, { slot }) => slot.length >= 2),
    provesMore: when(({ type, iteration, setId, statuses, certificate }, { tally }) => {
      if (statuses && statuses.iteration > tally.top) return true;
      if (!certificate) return false;
      if (tally.certificates.every((held) => held.iteration !== certificate.iteration)) return true;
      const proposes = type === 'propose' && iteration === tally.top ? tally.proposes : [];
      return proposes.some(({ set, hasProofB }) => set.id === setId && !hasProofB);
    }),
    hasUnknownSigner: when((m, { committee }) => !!committee && m.signer >= committee.validators.length),
    hasUnknownLeader: when(
      (m, { committee, validity }) =>
        m.type === 'propose' && validity.leader(m.layer, firstLed(committee ?? {})) === undefined,
    ),
    lockLacksCertificate: when((m) => m.type === 'status' && m.lock !== (m.certificate?.iteration ?? -1) + 1),
    hasStaleStatuses: when((m) => m.type === 'propose' && m.statuses?.iteration !== m.iteration),
    proofAIgnoresLock: when((m) => !!m.preRounds && highestLock(m) > 0),
    proofBIsBelowLock: when(
      (m) => m.type === 'propose' && !!m.certificate && m.certificate.iteration + 1 < highestLock(m),
    ),
    proofBGivesAnotherSet: when(
      ({ type, iteration, setId, certificate }) =>
        type === 'propose' &&
        !!certificate &&
        (certificate.set.id !== setId || certificate.iteration >= iteration),
    ),
    hasBadSignature: when((m, { validity }) => !validity.isSigned(m, m)),
    isNotFromLeader: when(
      (m, { validity }) => m.type === 'propose' && m.signer !== validity.leader(m.layer, m.iteration),
    ),
    hasBadCertificate: when(
      (m, { validity }) => !!m.certificate && !validity.isCertificate(m, 'commit', m.certificate),
    ),
    hasBadStatuses: when((m, { validity }) => !!m.statuses && !validity.isStatusQuorum(m, m.statuses)),
    hasBadPreRounds: when((m, { validity }) => !!m.preRounds && !validity.isPreRoundQuorum(m, m.preRounds)),
    proofAGivesAnotherSet: when(
      ({ preRounds, setId }, { committee }) =>
        !!preRounds && (!committee || derive(committee, weighPreRounds(committee, preRounds)).id !== setId),
    ),
    isOwnButNotJournaled: when((m, { journaled }) => {
      const own = journaled?.();
      return !!journaled && !(own && saysTheSame(own, m));
    }),
  },
  actions: {
    reply: ({ event }, ruling: Ruling) => {
      if ('reply' in event) event.reply(ruling);
    },
    remember: assign(({ event }) => (event.type === 'layer.registered' ? event.at : { parent: undefined })),
    /** Loads the journal and the early messages. */
    openInbox: effect<Position>(),
    freeInbox: effect(),
    tellOpened: effect(),
    tellTally: effect(),
    store: effect<Message>(),
    storeProofs: effect<Message>(),
    keepForNextLayer: effect<Message>(),
    publish: effect<Message>(),
    announce: effect<EventOf<'node.halt'>>(),
  },
}).createMachine({
  id: 'broker',
  description:
    'Judges Hare messages, from gossip and from pulls. Cheap checks come first, and only what every honest node refuses is rejected.',
  meta: { rules: BROKER_RULES },
  context: { layer: -1, parent: undefined },
  invoke: { src: 'gossip' },
  on: {
    'message.malformed': { actions: reply('reject', 'malformed') },
    'message.received': [
      {
        // The first part spares a signature check for what is ignored anyway.
        guard: and([or(['isOfOtherProtocol', 'isCurrent', 'isEarly']), 'isOfFormerProtocol']),
        actions: reply('ignore', 'former_protocol'),
      },
      { guard: 'isOfOtherProtocol', actions: reply('reject', 'malformed') },
      { guard: 'hasUnknownSigner', actions: reply('reject', 'unknown_signer') },
      { guard: 'isTwoLayersAhead', actions: reply('ignore', PREMATURE) },
      { guard: not(or(['isCurrent', 'isEarly'])), actions: reply('ignore', 'other_layer') },
      { guard: and(['isHeld', or(['isEarly', not('provesMore')])]), actions: reply('ignore', 'duplicate') },
      {
        guard: or([and(['isEarly', 'isSlotFull']), 'hasUnknownLeader']),
        actions: reply('ignore', PREMATURE),
      },
      { guard: and(['isSlotFull', not('provesMore')]), actions: reply('ignore', 'slot_full') },
      { guard: not(or(['isInWindow', 'isEarly', 'provesMore'])), actions: reply('ignore', 'outside_window') },
      { guard: 'lockLacksCertificate', actions: reply('reject', 'unproven_lock') },
      { guard: 'hasStaleStatuses', actions: reply('reject', 'stale_statuses') },
      { guard: 'proofAIgnoresLock', actions: reply('reject', 'lock_ignored') },
      { guard: 'proofBIsBelowLock', actions: reply('reject', 'below_lock') },
      { guard: 'proofBGivesAnotherSet', actions: reply('reject', 'set_not_certified') },
      { guard: 'hasBadSignature', actions: reply('reject', 'bad_signature') },
      { guard: 'isNotFromLeader', actions: reply('reject', 'not_leader') },
      { guard: 'hasBadCertificate', actions: reply('reject', 'bad_certificate') },
      { guard: 'hasBadStatuses', actions: reply('reject', 'bad_statuses') },
      { guard: 'hasBadPreRounds', actions: reply('reject', 'bad_pre_rounds') },
      { guard: 'proofAGivesAnotherSet', actions: reply('reject', 'set_not_derived') },
      {
        guard: 'isOwnButNotJournaled',
        actions: [
          reply('ignore', 'second_copy'),
          { type: 'announce', params: { type: 'node.halt', cause: SECOND_COPY } },
        ],
      },
      { guard: 'isEarly', actions: [on('keepForNextLayer'), reply('accept', 'early')] },
      {
        guard: or(['isHeld', 'isSlotFull', not('isInWindow')]),
        actions: [on('storeProofs'), reply('accept', 'new_proof'), 'tellTally'],
      },
      { actions: [on('store'), reply('accept', 'new'), 'tellTally'] },
    ],
  },
  initial: 'between',
  states: {
    between: {
      description:
        'The last layer is decided, so no message is current. Faster peers may already be voting on the next.',
      on: {
        'layer.registered': {
          target: 'open',
          actions: ['remember', { type: 'openInbox', params: ({ event }) => event.at }, 'tellOpened'],
        },
      },
    },
    open: {
      description: 'One layer is undecided, and its messages reach the process.',
      on: {
        'layer.unregistered': { target: 'between', actions: ['remember', 'freeInbox'] },
        'message.signed': { guard: 'isCurrent', actions: [on('publish'), on('store'), 'tellTally'] },
      },
    },
  },
});
