import { type AnyActorRef, enqueueActions, fromCallback, sendTo } from 'xstate';
import { brokerMachine } from '../machines/broker.ts';
import { concat } from '../src/bytes.ts';
import { attempt, invariant, Malformed } from '../src/errors.ts';
import { decodeMessage } from '../src/hare/codec.ts';
import { Inbox } from '../src/hare/inbox.ts';
import { describe, headerBytes, type Message, saysTheSame, slotOf } from '../src/hare/message.ts';
import { Slots } from '../src/hare/slots.ts';
import { EMPTY_TALLY, isSameTally, type Tally } from '../src/hare/tally.ts';
import type { Ruling } from '../src/ports.ts';
import { type Env, toNode } from './env.ts';
import { verdictOf } from './peers.ts';
import type { Shared } from './shared.ts';

const JOURNAL_PREFIX = 'hare/';
export const journalSlotOf = (message: Parameters<typeof slotOf>[0]): string =>
  JOURNAL_PREFIX + slotOf(message);

const toProcess = ({ system }: Pick<AnyActorRef, 'system'>): AnyActorRef => system.get('process');

export interface Broker {
  logic: typeof brokerMachine;
  /** The open layer's messages. */
  inbox(): Inbox | undefined;
  judge(bytes: Uint8Array): Promise<Ruling>;
}

export function bindBroker(env: Env, shared: Shared): Broker {
  const { chain, journal, ports } = env;
  let inbox: Inbox | undefined;
  let early = new Slots();
  let told = EMPTY_TALLY;

  const inboxOf = (message: Message): Inbox | undefined =>
    message.layer === inbox?.at.layer ? inbox : undefined;
  const provesMore = (message: Message): boolean => inboxOf(message)?.provesMore(message) === true;
  const ownPlace = (layer: number): number | undefined =>
    chain.committee(layer)?.signerOf(ports.signer.publicKey);
  const signed = (message: Message): Uint8Array =>
    concat(headerBytes(chain.genesisHash, message), message.signature);

  function opened(): Inbox {
    invariant(inbox, 'a layer is registered');
    return inbox;
  }

  function tally(): Tally {
    const { layer } = opened().at;
    return opened().tally((iteration) => shared.validity.leader(layer, iteration) === ownPlace(layer));
  }

  function store(message: Message): void {
    const other = opened().add(message);
    if (!other) return;
    const validator = opened().committee.at(message.signer).key;
    shared.report({
      validator,
      layer: message.layer,
      kind: message.type,
      first: signed(other),
      second: signed(message),
    });
  }

  function publish(message: Message): void {
    ports.telemetry.log('debug', 'signed', { message: describe(message) });
    void ports.network.publish('HareGossip', message.bytes);
  }

  function judge(bytes: Uint8Array): Promise<Ruling> {
    const message = attempt(() => decodeMessage(bytes));
    const event =
      message instanceof Malformed ? { type: 'message.malformed' } : { type: 'message.received', message };
    return verdictOf(env, 'broker', event);
  }

  const logic = brokerMachine.provide({
    actors: { gossip: fromCallback(() => ports.network.subscribe('HareGossip', judge)) },
    guards: {
      hasUnknownSigner: (_, { layer, signer }) =>
        signer >= (chain.committee(layer)?.validators.length ?? Infinity),
      isOutsideWindow: (_, message) =>
        inboxOf(message)?.isInWindow(message) === false && !provesMore(message),
      isRedundant: (_, message) =>
        (inboxOf(message)?.slots ?? early).hasNoUseFor(message) && !provesMore(message),
      hasNoSlot: (_, message) => !opened().isInWindow(message) || opened().slots.hasNoUseFor(message),
      hasUnknownLeader: (_, { type, layer }) =>
        type === 'propose' && shared.validity.leader(layer, 0) === undefined,
      isInvalid: (_, message) => !shared.validity.ofMessage(message),
      isOwnButNotJournaled: (_, message) => {
        if (message.signer !== ownPlace(message.layer) || !journal.covers(message.layer)) return false;
        const journaled = journal.get(message, journalSlotOf(message));
        return !journaled || !saysTheSame(decodeMessage(journaled), message);
      },
    },
    actions: {
      openInbox: (_, at) => {
        const committee = chain.committee(at.layer);
        invariant(committee, 'the open layer has a committee');
        inbox = new Inbox(at, committee);
        const own = journal
          .list(at, JOURNAL_PREFIX)
          .map(decodeMessage)
          .sort((a, b) => a.iteration - b.iteration);
        const waiting = early.all().filter(({ layer, parent }) => layer === at.layer && parent === at.parent);
        early = new Slots();
        for (const message of [...own, ...waiting]) store(message);
        // A crash may have come between a flush and its send.
        for (const message of own.filter((held) => opened().isInWindow(held))) publish(message);
      },
      tellOpened: sendTo(toProcess, () => {
        const statuses = journal.list(opened().at, `${JOURNAL_PREFIX}status/`).map(decodeMessage);
        told = tally();
        return {
          type: 'inbox.opened',
          tally: told,
          resumeAt: Math.max(-1, ...statuses.map((m) => m.iteration)),
        };
      }),
      // Most votes complete no quorum, and so are no news to the process.
      tellTally: enqueueActions(({ enqueue }) => {
        const before = told;
        told = tally();
        if (!isSameTally(before, told)) enqueue.sendTo(toProcess, { type: 'tally.changed', tally: told });
      }),
      freeInbox: () => {
        inbox = undefined;
      },
      store: (_, message) => store(message),
      storeProofs: (_, message) => opened().addProofs(message),
      keepForNextLayer: (_, message) => void early.add(message),
      publish: (_, message) => publish(message),
      announce: toNode(),
    },
  });
  return { logic, inbox: () => inbox, judge };
}
