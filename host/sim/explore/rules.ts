// The two production machines, run by XState's pure transition function.
import { type AnyMachineSnapshot, initialTransition, type SnapshotFrom, transition } from 'xstate';
import type { Machines } from '../../../actors/node/handle.ts';
import { type BrokerEvent, brokerMachine, type Known } from '../../../machines/hare/broker.ts';
import { type HareEvent, hareMachine } from '../../../machines/hare/hare.ts';
import type { Draft, Message } from '../../../src/hare/message.ts';
import type { HareSet } from '../../../src/hare/set.ts';
import type { Tally } from '../../../src/hare/tally.ts';
import type { Layer } from './layer.ts';

export type Snapshot = SnapshotFrom<typeof hareMachine>;
export type ProcessEvent = HareEvent | { type: `xstate.after.${string}` };

/** A state of the hare machine. */
export interface Process {
  snapshot: Snapshot;
  /** Everything but the tally. */
  control: string;
  readonly reactions: Map<string, Reaction>;
}

export interface Reaction {
  process: Process;
  /** A pre-round has no draft, since only the node knows its input. */
  drafts: readonly (Draft | undefined)[];
}

/** What the broker does with a message, and why. */
export interface Judgement {
  keeps: 'message' | 'proofs' | undefined;
  verdict: string;
}

/** A quorum stands for what it proves, whoever signed it. */
const withoutVotes = (key: string, value: unknown): unknown =>
  key === 'votes' ? undefined : typeof value === 'bigint' ? String(value) : value;

export const textOf = (value: unknown): string => JSON.stringify(value, withoutVotes);

/** Gives the entry, and makes it first if there is none. */
export function cached<Key, Value>(cache: Map<Key, Value>, key: Key, make: () => Value): Value {
  let value = cache.get(key);
  if (value === undefined) {
    value = make();
    cache.set(key, value);
  }
  return value;
}

const shortId = (set: HareSet | undefined): string => set?.id.slice(0, 6) ?? '';

/** All of a tally but its pre-rounds, the kinds of proof that its proposes had, and the signers of its quorums. */
export function gistOf({ preRounds, leading, certificates, proposes, statuses, ...rest }: Tally): string {
  let gist = leading ? (leading.preRounds ? 'A' : 'B') : '';
  for (const { iteration, set } of certificates) gist += `c${iteration}${shortId(set)}`;
  for (const { set } of proposes) gist += `p${shortId(set)}`;
  for (const part of Object.values(rest)) gist += ` ${typeof part === 'object' ? textOf(part) : part}`;
  return gist;
}

/** All of a tally but the signers of its quorums. */
export function keyOfTally(tally: Tally): string {
  const preRounds = tally.preRounds.map(({ weight, set }) => `${weight}:${shortId(set)}`).sort();
  return [gistOf(tally), preRounds, tally.proposes.map(({ hasProofB }) => hasProofB)].join('|');
}

export const timersOf = (snapshot: AnyMachineSnapshot): string[] => [
  ...new Set(snapshot._nodes.flatMap(({ after }) => after.map(({ eventType }) => eventType))),
];

export class Rules {
  readonly initial: Process;
  readonly #hare: typeof hareMachine;
  readonly #broker: typeof brokerMachine;
  readonly #open: SnapshotFrom<typeof brokerMachine>;
  readonly #processes = new Map<string, Process>();
  readonly #isCaching: boolean;

  /** With `isCaching`, states and events that differ only in the signers of their quorums are taken as one. */
  constructor(layer: Layer, { hare = hareMachine, broker = brokerMachine }: Machines, isCaching: boolean) {
    const { mode, hasFastPath, totalWeight } = layer.committee;
    const input = {
      mode,
      hasFastPath,
      totalWeight,
      layer: layer.at.layer,
      emptyRun: 0,
      wakeupDeltaMs: 1,
      roundDurationMs: 1,
    };
    this.#hare = hare;
    this.#broker = broker;
    this.#isCaching = isCaching;
    [this.#open] = transition(broker, initialTransition(broker)[0], {
      type: 'layer.registered',
      at: layer.at,
    });
    this.initial = this.#processOf(initialTransition(hare, input)[0]);
  }

  /** `key` stands for the event. */
  react(process: Process, event: ProcessEvent, key: string): Reaction {
    const run = (): Reaction => {
      const [snapshot, actions] = transition(this.#hare, process.snapshot, event as HareEvent);
      const drafts = actions
        .filter(({ type }) => type === 'sign' || type === 'signInput')
        .map(({ params }) => params as Draft | undefined);
      return { process: this.#processOf(snapshot), drafts };
    };
    return this.#isCaching ? cached(process.reactions, key, run) : run();
  }

  /** Without `known`, the message is the node's own. */
  judge(message: Message, known?: Known): Judgement {
    const event: BrokerEvent = known
      ? { type: 'message.received', message, known, reply: () => {} }
      : { type: 'message.signed', message };
    const actions: { type: string; params?: unknown }[] = transition(this.#broker, this.#open, event)[1];
    const find = (name: string) => actions.find(({ type }) => type === name);
    const keeps = find('store') ? 'message' : find('storeProofs') ? 'proofs' : undefined;
    return { keeps, verdict: Object.values(find('reply')?.params ?? {}).join(' ') };
  }

  #processOf(snapshot: Snapshot): Process {
    // In supermajority mode, the floor and the expected set only tell the executor what to run.
    const { tally, floor, expected, ...context } = snapshot.context;
    const control = textOf([snapshot.value, context]);
    const make = (): Process => ({ snapshot, control, reactions: new Map() });
    return this.#isCaching ? cached(this.#processes, control + keyOfTally(tally), make) : make();
  }
}
