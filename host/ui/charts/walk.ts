// What `xstate/graph` needs to walk a chart. Its own serializers throw on a bigint, and see no end to a counter.
import {
  type AnyActorLogic,
  type AnyEventObject,
  type AnyMachineSnapshot,
  type AnyStateMachine,
  createActor,
  createEmptyActor,
  fromTransition,
} from 'xstate';
import { INPUTS, samplesOf } from './samples.ts';

interface WalkOptions {
  input: never;
  /** Samples of the events that the state takes, with its timers and the ends of the actors that it invokes. */
  events(snapshot: AnyMachineSnapshot): never[];
  /** The state's value and a sketch of its context, so that every walk ends. */
  serializeState(snapshot: AnyMachineSnapshot): string;
  serializeEvent(event: AnyEventObject): string;
}

export type Walkable<Machine extends AnyStateMachine> = Machine & {
  /** The arguments of `getShortestPaths` and its like. It takes what `provide` takes. */
  walk(implementations?: Parameters<Machine['provide']>[0]): [Machine, WalkOptions];
};

/** Counts above this are taken as equal. */
const MANY = 2;
const IDLE: AnyActorLogic = fromTransition((state) => state, undefined);

function sketch(value: unknown): unknown {
  if (typeof value === 'number' || typeof value === 'bigint') return Math.min(Number(value), MANY);
  if (typeof value !== 'object' || value === null) return value;
  return Object.keys(value).length > 0;
}

const optionsOf = ({ id }: AnyStateMachine): WalkOptions => ({
  input: INPUTS[id] as never,
  events({ status, _nodes }) {
    const descriptors = new Set(
      status === 'active' ? _nodes.flatMap((node) => [...node.transitions.keys()]) : [],
    );
    return [...descriptors].flatMap(samplesOf) as never[];
  },
  serializeState: ({ value, context }) =>
    JSON.stringify([value, ...Object.values(context ?? {}).map(sketch)]),
  serializeEvent: (event) =>
    JSON.stringify(event, (_, value) => (typeof value === 'bigint' ? String(value) : value)),
});

/** A walk runs all its branches in one actor without a parent. There `sendParent` throws, as does a reused `systemId`. */
function withFreshActors<Machine extends AnyStateMachine>(machine: Machine): Machine {
  const transition: AnyStateMachine['transition'] = (snapshot, event, scope) => {
    const self = createActor(IDLE, { parent: createEmptyActor() });
    return machine.transition(snapshot, event, { ...scope, self, system: self.system });
  };
  return Object.assign(Object.create(machine), { transition });
}

export const withWalk = <Machine extends AnyStateMachine>(machine: Machine): Walkable<Machine> =>
  Object.assign(machine, {
    walk: (implementations = {}): [Machine, WalkOptions] => [
      withFreshActors(machine.provide(implementations) as Machine),
      optionsOf(machine),
    ],
  });
