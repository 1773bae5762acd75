import { type AnyActorRef, enqueueActions, fromCallback, sendTo } from 'xstate';
import { brokerMachine, type Known } from '../../machines/hare/broker.ts';
import { concat } from '../../src/bytes.ts';
import type { Position } from '../../src/chain/journal.ts';
import { attempt, invariant, Malformed } from '../../src/errors.ts';
import { decodeMessage, forWire } from '../../src/hare/codec.ts';
import { Inbox } from '../../src/hare/inbox.ts';
import { describe, headerBytes, type Message, slotOf } from '../../src/hare/message.ts';
import { Slots } from '../../src/hare/slots.ts';
import { EMPTY_TALLY, isSameTally, type Tally } from '../../src/hare/tally.ts';
import type { Ruling } from '../../src/ports.ts';
import { type Env, toNode } from '../env.ts';
import { verdictOf } from '../peers.ts';
import type { Shared } from '../shared.ts';

const JOURNAL_PREFIX = 'hare/';
export const journalKeyOf = (message: Parameters<typeof slotOf>[0]): string =>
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

  const ownPlace = (layer: number): number | undefined =>
    chain.committee(layer)?.signerOf(ports.signer.publicKey);
  const proofOf = (message: Message): Uint8Array =>
    concat(headerBytes(chain.domain(message.layer), message), message.signature);

  const journaledAt = (at: Position): Message[] =>
    journal
      .list(at, JOURNAL_PREFIX)
      .map((bytes) => forWire(decodeMessage(bytes), opened().committee.hasFastPath))
      .sort((a, b) => a.iteration - b.iteration);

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
      first: proofOf(other),
      second: proofOf(message),
    });
  }

  function publish(message: Message): void {
    ports.telemetry.log('debug', 'signed', { message: describe(message) });
    void ports.network.publish('HareGossip', message.bytes);
  }

  function knownOf(message: Message): Known {
    const { layer, signer } = message;
    const journaled = (): Message | undefined => {
      const bytes = journal.get(message, journalKeyOf(message));
      return bytes && decodeMessage(bytes);
    };
    return {
      committee: chain.committee(layer),
      tally: told,
      slot: (layer === inbox?.at.layer ? inbox.slots : early).at(message),
      validity: shared.validity,
      journaled: signer === ownPlace(layer) && journal.covers(layer) ? journaled : undefined,
    };
  }

  /** A message is sent from outside any transition, so the broker takes it at once, while `known` is true. */
  function judge(bytes: Uint8Array): Promise<Ruling> {
    const message = attempt(() => decodeMessage(bytes));
    const event =
      message instanceof Malformed
        ? { type: 'message.malformed' }
        : { type: 'message.received', message, known: knownOf(message) };
    return verdictOf(env, 'broker', event);
  }

  const logic = brokerMachine.provide({
    actors: { gossip: fromCallback(() => ports.network.subscribe('HareGossip', judge)) },
    actions: {
      openInbox: (_, at) => {
        const committee = chain.committee(at.layer);
        invariant(committee, 'the open layer has a committee');
        inbox = new Inbox(at, committee);
        const own = journaledAt(at);
        const waiting = early.all().filter(({ layer, parent }) => layer === at.layer && parent === at.parent);
        early = new Slots();
        for (const message of [...own, ...waiting]) store(message);
        // A crash may have come between a flush and its send.
        for (const message of own) if (opened().slots.at(message).length > 0) publish(message);
      },
      tellOpened: sendTo(toProcess, () => {
        told = tally();
        const signed = Object.fromEntries(journaledAt(opened().at).map((m) => [m.type, m.iteration]));
        return { type: 'inbox.opened', tally: told, signed };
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
