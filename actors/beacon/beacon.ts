import { assign, fromCallback, fromPromise, sendParent } from 'xstate';
import { type BeaconEvent, beaconMachine } from '../../machines/beacon/beacon.ts';
import { coinMachine } from '../../machines/beacon/coin.ts';
import type { Timed } from '../../machines/beacon/parts.ts';
import { type ListFrozen, proposalPhaseMachine } from '../../machines/beacon/proposal.ts';
import { votingMachine } from '../../machines/beacon/voting.ts';
import { decodeMessage, encodeMessage } from '../../src/beacon/codec.ts';
import { isEligible, isOdd } from '../../src/beacon/draw.ts';
import type { Refusal } from '../../src/beacon/errors.ts';
import {
  type Draft,
  describe,
  KINDS,
  type Kind,
  type Message,
  seal,
  TOPIC_OF,
} from '../../src/beacon/message.ts';
import { getBeacon } from '../../src/beacon/record.ts';
import { Run } from '../../src/beacon/run.ts';
import { firstVoteOf, tally, valueOfSupport } from '../../src/beacon/votes.ts';
import type { Hex } from '../../src/bytes.ts';
import { attempt, invariant, Malformed } from '../../src/errors.ts';
import type { Ruling } from '../../src/ports.ts';
import type { Env } from '../env.ts';
import { verdictOf } from '../peers.ts';
import type { Shared } from '../shared.ts';

const EVENT_OF: Record<Kind, BeaconEvent['type']> = {
  proposal: 'proposal.received',
  firstVote: 'vote.received',
  followingVote: 'vote.received',
  ticket: 'ticket.received',
  result: 'result.received',
};

/** The open run, and the placeholders that all four machines bind alike. */
class Binding {
  readonly env: Env;
  #run: Run | undefined;
  #formerDomain: Hex | undefined;

  readonly delays = {
    deadline: ({ context }: { context: Timed }): number =>
      Math.max(0, context.deadlineMs - this.env.ports.clock.now()),
  };
  readonly isForged = (_: unknown, message: Message): boolean => this.run.isForged(message);
  readonly isOfFormerProtocol = (_: unknown, message: Message): boolean =>
    this.#formerDomain !== undefined && !this.run.isForged(message, this.#formerDomain);
  readonly isSecond = (_: unknown, message: Parameters<Run['holds']>[0]): boolean => this.run.holds(message);
  readonly countRefusal = (_: unknown, error: Refusal): void =>
    this.env.ports.telemetry.count('beacon_refusals_total', { error });

  constructor(env: Env) {
    this.env = env;
  }

  get run(): Run {
    invariant(this.#run, 'a beacon run is open');
    return this.#run;
  }

  open(epoch: number): void {
    const { chain, ports } = this.env;
    const firstLayer = epoch * chain.params.layersPerEpoch + 1;
    const committee = chain.committee(firstLayer);
    this.#formerDomain = chain.formerDomain(firstLayer);
    const beacon = chain.beacon(epoch)?.value;
    invariant(committee && beacon, "the open layer's epoch has a committee and a beacon");
    this.#run = new Run({ domain: chain.domain(firstLayer), epoch, beacon }, committee, ports.verifier);
  }

  seal<K extends Kind>(draft: Draft & { kind: K }): Message<K> {
    return seal<K>(this.run.scope, draft, this.env.ports.signer);
  }

  /** Gives the message back to be kept, since a node does not hear its own gossip. */
  publish<M extends Message>(message: M): M {
    const { network, telemetry } = this.env.ports;
    telemetry.log('debug', 'signed', { message: describe(message) });
    void network.publish(TOPIC_OF[message.kind], encodeMessage(message));
    return message;
  }
}

function bindProposalPhase(bound: Binding): typeof proposalPhaseMachine {
  const { isForged, isOfFormerProtocol, isSecond, countRefusal, delays } = bound;
  const params = bound.env.chain.params.beacon;
  const passes = (proposal: Message<'proposal'>): boolean =>
    isEligible(params, bound.run.lotOf(proposal), bound.run.committee.totalWeight);
  let drawn: Message<'proposal'> | undefined;

  function own(): Message<'proposal'> {
    if (drawn?.epoch !== bound.run.scope.epoch) drawn = bound.seal({ kind: 'proposal' });
    return drawn;
  }

  return proposalPhaseMachine.provide({
    delays,
    guards: {
      isForged,
      isOfFormerProtocol,
      isSecond,
      isIneligible: (_, proposal) => !passes(proposal),
      mayPropose: () => passes(own()),
    },
    actions: {
      countRefusal,
      keepAsValid: (_, proposal) => bound.run.addProposal(proposal, 'valid'),
      keepAsPotentiallyValid: (_, proposal) => bound.run.addProposal(proposal, 'potentiallyValid'),
      propose: () => bound.run.addProposal(bound.publish(own()), 'valid'),
      freezeList: sendParent(
        ({ context: { deadlineMs } }): ListFrozen => ({
          type: 'list.frozen',
          firstVote: firstVoteOf(bound.run.proposals, params.votesLimit),
          deadlineMs,
        }),
      ),
    },
  });
}

function bindCoin(bound: Binding): typeof coinMachine {
  const { isForged, isOfFormerProtocol, countRefusal, delays } = bound;
  let drawn: Message<'ticket'> | undefined;

  function own(round: number): Message<'ticket'> {
    if (drawn?.epoch !== bound.run.scope.epoch || drawn.round !== round)
      drawn = bound.seal({ kind: 'ticket', round });
    return drawn;
  }

  return coinMachine.provide({
    delays,
    guards: {
      isForged,
      isOfFormerProtocol,
      isBeaten: (_, ticket) => bound.run.isBeaten(ticket),
      ownTicketLeads: ({ context: { round } }) => !bound.run.isBeaten(own(round)),
      winnerIsOdd: ({ context: { round } }) => {
        const winner = bound.run.bestTicket(round);
        return winner !== undefined && isOdd(winner);
      },
    },
    actions: {
      countRefusal,
      keep: (_, ticket) => bound.run.addTicket(ticket),
      sendTicket: ({ context: { round } }) => bound.run.addTicket(bound.publish(own(round))),
    },
  });
}

function bindVoting(bound: Binding): typeof votingMachine {
  const { isForged, isOfFormerProtocol, isSecond, countRefusal, delays } = bound;
  return votingMachine.provide({
    delays,
    actors: { coin: bindCoin(bound) },
    guards: { isForged, isOfFormerProtocol, isSecond },
    actions: {
      countRefusal,
      tally: assign(({ context: { list, support, round } }) =>
        tally([...list, ...support], bound.run.ballots(round)),
      ),
      keep: (_, vote) => bound.run.addVote(vote),
      sendVote: (_, draft) => bound.run.addVote(bound.publish(bound.seal(draft))),
    },
  });
}

function judge(env: Env, kind: Kind, bytes: Uint8Array): Promise<Ruling> {
  const message = attempt(() => decodeMessage(kind, bytes, env.chain.params.beacon));
  const refusal: Refusal = kind === 'proposal' ? 'ErrMalformedProposal' : 'ErrMalformedMessage';
  const event =
    message instanceof Malformed ? { type: 'message.malformed', refusal } : { type: EVENT_OF[kind], message };
  return verdictOf(env, 'beacon', event);
}

export function bindBeacon(env: Env, shared: Pick<Shared, 'beaconCertificate'>): typeof beaconMachine {
  const { chain, journal, ports } = env;
  const bound = new Binding(env);
  const { isForged, isOfFormerProtocol, isSecond, countRefusal, delays } = bound;

  function report(level: 'info' | 'warn', message: string): void {
    const record = getBeacon(chain, chain.epoch);
    ports.telemetry.count('beacon_epochs_total', { source: record.source });
    ports.telemetry.log(level, message, { epoch: chain.epoch, ...record });
  }

  return beaconMachine.provide({
    delays,
    actors: {
      gossip: fromCallback(() => {
        const ends = KINDS.map((kind) =>
          ports.network.subscribe(TOPIC_OF[kind], (bytes) => judge(env, kind, bytes)),
        );
        return () => {
          for (const end of ends) end();
        };
      }),
      recordRun: fromPromise(({ input: epoch }) => journal.recordRun(epoch)),
      proposal: bindProposalPhase(bound),
      voting: bindVoting(bound),
    },
    guards: {
      isForged,
      isOfFormerProtocol,
      isSecond,
      fellBack: () => getBeacon(chain, chain.epoch).source === 'fallback',
      hasRun: ({ context: { epoch } }) => journal.lastRun >= epoch,
      maySign: () => !journal.isMissing && bound.run.isValidator(ports.signer.publicKey),
      hasUnknownSender: (_, { sender }) => !bound.run.isValidator(sender),
      holdsCertificate: () => bound.run.certificate !== undefined,
    },
    actions: {
      countRefusal,
      openRun: ({ context: { epoch } }) => bound.open(epoch),
      startNoEarlier: assign({ deadlineMs: () => ports.clock.now() }),
      keep: (_, result) => bound.run.addResult(result),
      sendResult: ({ context: { epoch } }, support) => {
        const value = valueOfSupport(chain.genesisHash, epoch, support);
        bound.run.addResult(bound.publish(bound.seal({ kind: 'result', value })));
      },
      offerCertificate: () => {
        shared.beaconCertificate = bound.run.certificate;
      },
      reportCertified: () => report('info', 'an epoch begins with a certified beacon'),
      reportFallback: () =>
        report('warn', 'no beacon was certified: this epoch uses the predictable fallback'),
    },
  });
}
