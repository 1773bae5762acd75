// What `xstate/graph` needs to walk a chart. Its own serializers throw on a bigint, and see no end to a counter.
import type { AnyEventObject, AnyMachineSnapshot, AnyStateMachine } from 'xstate';
import { INPUTS, samplesOf } from './samples.ts';

/** The options of `getShortestPaths` and its like. */
export interface Walk {
  input: object | undefined;
  /** Samples of the events that the state takes, with its timers and the ends of the actors that it invokes. */
  events(snapshot: AnyMachineSnapshot): AnyEventObject[];
  /** The state's value and a sketch of its context, so that every walk ends. */
  serializeState(snapshot: AnyMachineSnapshot): string;
  serializeEvent(event: AnyEventObject): string;
}

/** Counts above this are taken as equal. */
const MANY = 2;

function sketch(value: unknown): unknown {
  if (typeof value === 'number' || typeof value === 'bigint') return Math.min(Number(value), MANY);
  if (typeof value !== 'object' || value === null) return value;
  return Object.keys(value).length > 0;
}

const withDigits = (_: string, value: unknown): unknown => (typeof value === 'bigint' ? String(value) : value);

export function withWalk<Machine extends AnyStateMachine>(machine: Machine): Machine & { walk: Walk } {
  const walk: Walk = {
    input: INPUTS[machine.id],
    events: ({ status, _nodes }) =>
      status === 'active' ? [...new Set(_nodes.flatMap((node) => [...node.transitions.keys()]))].flatMap(samplesOf) : [],
    serializeState: ({ value, context }) => JSON.stringify([value, ...Object.values(context ?? {}).map(sketch)]),
    serializeEvent: (event) => JSON.stringify(event, withDigits),
  };
  return Object.assign(machine, { walk });
}
