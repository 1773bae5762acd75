// The mutants that replace a named part of a machine, as a designer would. Each gives a node's `machines` option.
import { assign, enqueueActions } from 'xstate';
import { brokerMachine } from '../../machines/hare/broker.ts';
import { hareMachine } from '../../machines/hare/hare.ts';
import { derive } from '../../src/hare/derive.ts';

const hare = (parts) => ({ hare: hareMachine.provide(parts) });
const broker = (guards) => ({ broker: brokerMachine.provide({ guards }) });
const [always, never] = [() => true, () => false];
const { guards } = hareMachine.implementations;
const { hasBadCertificate, proofAGivesAnotherSet } = brokerMachine.implementations.guards;

/** Notifies iteration 0 of this set, and gives the journal no certificate. */
const bareNotify = (setOf) =>
  enqueueActions(({ context, enqueue }) => {
    enqueue.assign({ signed: { ...context.signed, notify: 0 } });
    enqueue({ type: 'sign', params: { type: 'notify', iteration: 0, lock: 0, setId: setOf(context).id } });
  });

const listedByHalf = ({ tally: { preRounds }, totalWeight }) =>
  preRounds.find(({ set }) => {
    const alike = preRounds.filter((other) => set && other.set?.id === set.id);
    return 2n * alike.reduce((sum, { weight }) => sum + weight, 0n) >= totalWeight;
  })?.set;

/** These act on the fast path only. */
const FAST_PATH = {
  'fast path: notify after a status': hare({
    guards: { hasSignedNo: (args, type) => type === 'status' || guards.hasSignedNo(args, type) },
  }),
  'fast path: lock forgotten': hare({
    guards: {
      holdsNewerCertificate: (args) =>
        guards.holdsNewerCertificate(args) &&
        args.context.tally.certificates.some(
          ({ iteration }) => 0 < iteration && iteration < args.context.iteration,
        ),
    },
  }),
  'fast path: lock not journaled': hare({
    actions: { signFastNotify: bareNotify(({ tally }) => tally.certificates[0].set) },
  }),
  'fast path: half as a quorum': hare({
    guards: { holdsFastCertificate: ({ context }) => listedByHalf(context) !== undefined },
    actions: { signFastNotify: bareNotify(listedByHalf) },
  }),
};

/** The protocol that a search must run to meet the mutant. */
export const protocolFor = (name) => (name in FAST_PATH ? 2 : 1);

export const REPLACEMENTS = {
  ...FAST_PATH,
  // Agreement, supermajority
  'A despite a lock': broker({ proofAIgnoresLock: never }),
  'B below the highest lock': broker({ proofBIsBelowLock: never }),
  "B's certificate unchecked": broker({
    hasBadCertificate: (args) => args.event.message.type !== 'propose' && hasBadCertificate(args),
  }),
  'statuses of another iteration': broker({ hasStaleStatuses: never }),
  'lock not reported': hare({ guards: { holdsNewerCertificate: never } }),
  'two commits in an iteration': hare({
    guards: { hasNotSigned: (args, type) => type === 'commit' || guards.hasNotSigned(args, type) },
  }),
  'deciding on commits': hare({
    guards: { hasNotifyQuorum: ({ context }) => context.tally.certificates.length > 0 },
    actions: {
      decide: assign({
        decision: ({ context: { layer, tally }, event }) =>
          event.decision ?? { layer, ...tally.certificates[0] },
      }),
    },
  }),
  // Agreement, majority
  'notify despite two proposes': hare({ guards: { leaderSpokeOnce: always } }),
  'carried certificates not kept': hare({
    guards: {
      holdsNewerCertificate: (args) => 'commit' in args.context.signed && guards.holdsNewerCertificate(args),
    },
  }),
  // Inclusion
  'A without a quorum': broker({ hasBadPreRounds: never }),
  'no floor': hare({ guards: { proposeKeepsFloor: guards.holdsPropose } }),
  // Exclusion
  "A's set not derived": broker({ proofAGivesAnotherSet: never }),
  // Termination
  'no jump to top': hare({ guards: { isBehind: never } }),
  'status left without a quorum': hare({ guards: { hasStatusQuorum: always } }),
  'fixed timer': hare({ delays: { roundTimeout: ({ context }) => context.roundDurationMs } }),
  'lock without certificate': broker({ lockLacksCertificate: never }),
  "A judged on the receiver's pre-rounds": broker({
    proofAGivesAnotherSet: (args) => {
      const { message, known } = args.event;
      const { preRounds } = known.tally;
      const differs =
        message.preRounds && preRounds.length > 2 && derive(known.committee, preRounds).id !== message.setId;
      return differs || proofAGivesAnotherSet(args);
    },
  }),
};
