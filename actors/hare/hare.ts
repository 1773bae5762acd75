import { fromCallback, type SnapshotFrom } from 'xstate';
import { hareMachine } from '../../machines/hare/hare.ts';
import { orchestratorMachine } from '../../machines/hare/orchestrator.ts';
import type { Hex } from '../../src/bytes.ts';
import { stallMs } from '../../src/chain/params.ts';
import { encodeMessage, forWire } from '../../src/hare/codec.ts';
import { type Draft, headerBytes, type Message } from '../../src/hare/message.ts';
import type { Entry } from '../../src/ports.ts';
import { encodeBundle } from '../../src/proposal/wire.ts';
import { type Env, haltOnFailure, toNode } from '../env.ts';
import type { ConsensusState } from '../node/handle.ts';
import { INPUT_SLOT } from '../proposal/proposals.ts';
import type { Shared } from '../shared.ts';
import { bindBroker, journalKeyOf } from './broker.ts';
import { Pull } from './pull.ts';

const ROUNDS = ['preRound', 'status', 'proposal', 'commit', 'notify'] as const;

export interface Hare {
  logic: typeof orchestratorMachine;
  /** In a layer that `isStuck`, only the votes of the present iteration show that a validator is there. */
  state(isStuck?: boolean): ConsensusState;
  votes(): Message[];
  /** Asks the next peer what it holds of a layer. */
  pull(layer: number): void;
}

export function bindHare(env: Env, shared: Shared): Hare {
  const { chain, journal, ports } = env;
  const broker = bindBroker(env, shared);
  const pull = new Pull(env, shared, broker);
  let heardLastLayer: ReadonlySet<Hex> = new Set();
  /** The last layer in which each validator was heard, unless that is as long ago as a stall. */
  const lastHeard = new Map<Hex, number>();

  /** A message is flushed before it is stored, served or sent. */
  function sign(draft: Draft, alsoFlush: () => Entry[] = () => []): void {
    const inbox = broker.inbox();
    const signer = inbox?.committee.signerOf(ports.signer.publicKey);
    if (!inbox || signer === undefined || !journal.covers(inbox.at.layer)) return;
    const { layer, parent } = inbox.at;
    const unsigned = { layer, parent, ...draft };
    const signature = ports.signer.sign(headerBytes(chain.domain(layer), unsigned));
    const whole = encodeMessage({ signer, signature, ...unsigned });
    const message = forWire(whole, inbox.committee.hasFastPath);
    const flushed = journal.record(inbox.at, [...alsoFlush(), [journalKeyOf(draft), whole.bytes]]);
    shared.voted = flushed.then(() => env.actor('broker')?.send({ type: 'message.signed', message }));
    haltOnFailure(env, shared.voted);
  }

  /** The pre-round is iteration -1. */
  function heard(sinceIteration = -1): Set<Hex> {
    const inbox = broker.inbox();
    const isRecent = ({ type, iteration }: Message): boolean =>
      (type === 'preRound' ? -1 : iteration) >= sinceIteration;
    return new Set(
      inbox?.slots
        .all()
        .filter(isRecent)
        .map(({ signer }) => inbox.committee.at(signer).key),
    );
  }

  const process = hareMachine.provide({
    actions: {
      // Whoever lists a proposal must be able to serve it, even after a crash.
      signInput: () => {
        const { data } = shared;
        const set = data.input(ports.clock.now());
        sign({ type: 'preRound', iteration: 0, lock: 0, setId: set.id, set }, () => [
          [INPUT_SLOT, encodeBundle(data.bundle(set))],
        ]);
      },
      sign: (_, draft) => sign(draft),
      pullSet: ({ context }) => haltOnFailure(env, pull.ask(context.layer)),
      announce: toNode(),
    },
  });

  const logic = orchestratorMachine.provide({
    actors: { broker: broker.logic, process, pullServer: fromCallback(() => pull.serve()) },
    guards: {
      cameLate: (_, waitMs) => shared.delays.exceed(waitMs),
      contradictsResult: (_, { layer, set }) => shared.results.find(layer)?.set.equals(set) === false,
    },
    actions: {
      pull: (_, { layer, peer }) => haltOnFailure(env, pull.ask(layer, peer)),
      keepResult: (_, decision) => {
        shared.results.add(decision);
        heardLastLayer = new Set([
          ...heard(),
          ...decision.votes.map(({ signer }) => chain.committee(decision.layer)?.at(signer).key ?? ''),
        ]);
        const oldest = decision.layer - stallMs(chain.params) / chain.params.layerDurationMs;
        for (const key of heardLastLayer) lastHeard.set(key, decision.layer);
        for (const [key, layer] of lastHeard) if (layer <= oldest) lastHeard.delete(key);
        ports.telemetry.count('hare_iterations_total', {}, decision.iteration + 1);
      },
      announce: toNode(),
    },
  });

  function state(isStuck = false): ConsensusState {
    const layer = chain.head.layer + 1;
    const snapshot: SnapshotFrom<typeof hareMachine> | undefined = env.actor('process')?.getSnapshot();
    const round = ROUNDS.find((name) => snapshot?.matches({ voting: name }));
    const since = round && round !== 'preRound' ? snapshot?.context.iteration : -1;
    const keys = isStuck && snapshot ? heard(since) : new Set([...heard(), ...heardLastLayer]);
    return {
      layer,
      iteration: Math.max(0, snapshot?.context.iteration ?? 0),
      state: round ?? (snapshot ? 'waiting' : 'decided'),
      validators: (chain.committee(layer)?.validators ?? []).map((v) => ({
        ...v,
        heard: keys.has(v.key),
        heardLately: keys.has(v.key) || (!isStuck && lastHeard.has(v.key)),
      })),
    };
  }

  return {
    logic,
    state,
    votes: () => broker.inbox()?.slots.all() ?? [],
    pull: (layer) => haltOnFailure(env, pull.ask(layer)),
  };
}
