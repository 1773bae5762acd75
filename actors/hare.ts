import { fromCallback, type SnapshotFrom } from 'xstate';
import { hareMachine } from '../machines/hare.ts';
import { orchestratorMachine } from '../machines/orchestrator.ts';
import type { Hex } from '../src/bytes.ts';
import { encodeMessage } from '../src/hare/codec.ts';
import { compose, type Intent } from '../src/hare/compose.ts';
import { headerBytes, type Message } from '../src/hare/message.ts';
import type { Entry } from '../src/ports.ts';
import { encodeBundle } from '../src/proposal/wire.ts';
import { bindBroker, journalSlotOf } from './broker.ts';
import { type Env, haltOnFailure, toNode } from './env.ts';
import type { ConsensusState } from './handle.ts';
import { INPUT_SLOT } from './proposals.ts';
import { Pull } from './pull.ts';
import type { Shared } from './shared.ts';

const ROUNDS = ['preRound', 'status', 'proposal', 'commit', 'notify'] as const;

export interface Hare {
  logic: typeof orchestratorMachine;
  /** In a layer that `isStuck`, only the votes of the present iteration show that a validator is there. */
  state(isStuck?: boolean): ConsensusState;
  /** Asks the next peer what it holds of a layer. */
  pull(layer: number): void;
}

export function bindHare(env: Env, shared: Shared): Hare {
  const { chain, journal, ports } = env;
  const broker = bindBroker(env, shared);
  const pull = new Pull(env, shared, broker);
  let heardLastLayer: ReadonlySet<Hex> = new Set();

  /** A slot in the journal is never signed again, and a message is flushed before it is stored, served or sent. */
  function sign(intent: Intent, alsoFlush: () => Entry[] = () => []): void {
    const inbox = broker.inbox();
    const signer = inbox?.committee.signerOf(ports.signer.publicKey);
    if (!inbox || signer === undefined || !journal.covers(inbox.at.layer)) return;
    const slot = journalSlotOf(intent);
    const draft = journal.get(inbox.at, slot) ? undefined : compose(inbox, intent);
    if (!draft) return;
    const signature = ports.signer.sign(headerBytes(chain.genesisHash, draft));
    const message = encodeMessage({ ...draft, signer, signature });
    const flushed = journal.record(inbox.at, [...alsoFlush(), [slot, message.bytes]]);
    haltOnFailure(
      env,
      flushed.then(() => env.actor('broker')?.send({ type: 'message.signed', message })),
    );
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
        sign({ type: 'preRound', iteration: 0, set }, () => [[INPUT_SLOT, encodeBundle(data.bundle(set))]]);
      },
      sign: (_, intent) => sign(intent),
      announce: toNode(),
    },
  });

  const logic = orchestratorMachine.provide({
    actors: { broker: broker.logic, process, pullServer: fromCallback(() => pull.serve()) },
    guards: {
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
        ports.telemetry.count('hare_iterations_total', {}, decision.iteration + 1);
      },
      announce: toNode(),
    },
  });

  function state(isStuck = false): ConsensusState {
    const layer = chain.head.layer + 1;
    const snapshot: SnapshotFrom<typeof hareMachine> | undefined = env.actor('process')?.getSnapshot();
    const round = ROUNDS.find((name) => snapshot?.matches({ voting: name }));
    const keys =
      isStuck && snapshot ? heard(snapshot.context.iteration) : new Set([...heard(), ...heardLastLayer]);
    return {
      layer,
      iteration: Math.max(0, snapshot?.context.iteration ?? 0),
      state: round ?? (snapshot ? 'waiting' : 'decided'),
      validators: (chain.committee(layer)?.validators ?? []).map((v) => ({ ...v, heard: keys.has(v.key) })),
    };
  }

  return { logic, state, pull: (layer) => haltOnFailure(env, pull.ask(layer)) };
}
