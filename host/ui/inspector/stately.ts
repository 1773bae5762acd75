// XState's inspection events, as the messages that Stately's inspector reads.
import { createInspector, type StatelyInspectionEvent } from '@statelyai/inspect';
import type { AnyActorRef, AnyEventObject, InspectionEvent } from 'xstate';
import { configJson } from '../charts/read.ts';
import { machineOf } from './actors.ts';
import { summarise } from './summary.ts';

type Inspector = ReturnType<typeof createInspector>;

/** By machine id. */
const definitions = new Map<string, string>();

function definitionOf(actor: AnyActorRef): string {
  const machine = machineOf(actor);
  if (!machine) return JSON.stringify({ id: actor.id });
  const definition = definitions.get(machine.id) ?? configJson(machine, 0);
  definitions.set(machine.id, definition);
  return definition;
}

const rootOf = (actor: AnyActorRef): AnyActorRef => (actor._parent ? rootOf(actor._parent) : actor);

/** The library's `inspect` would serialise whole contexts, so its other methods are given summaries. */
function message(actor: AnyActorRef, write: (inspector: Inspector) => void, fields: object = {}): string {
  let text = '';
  const send = (event: StatelyInspectionEvent): void => {
    text = JSON.stringify({ ...event, rootId: rootOf(actor).sessionId, ...fields });
  };
  write(createInspector({ send }));
  return text;
}

function snapshotOf(actor: AnyActorRef): object {
  const { status, value, context, output } = actor.getSnapshot();
  return { status, value, context: summarise(context), output: summarise(output) };
}

const eventOf = (event: AnyEventObject): AnyEventObject => ({
  ...(summarise(event) as object),
  type: event.type,
});

const snapshotMessage = (actor: AnyActorRef, event: AnyEventObject): string =>
  message(actor, (to) => to.snapshot(actor.sessionId, snapshotOf(actor), { event: eventOf(event) }));

/** `rootName` tells the nodes of a simulation apart. */
export function introduce(actor: AnyActorRef, rootName: string): string[] {
  const parentId = actor._parent?.sessionId;
  const name = parentId
    ? /^\d/.test(actor.id) && typeof actor.src === 'string'
      ? actor.src
      : actor.id
    : rootName;
  const fields = { name, parentId, definition: definitionOf(actor) };
  return [
    message(actor, (to) => to.actor(actor.sessionId, snapshotOf(actor)), fields),
    snapshotMessage(actor, { type: 'xstate.init' }),
  ];
}

/** An actor is introduced when it starts: at its creation it has no snapshot yet. */
export function translate(inspected: InspectionEvent, actor: AnyActorRef, rootName: string): string[] {
  if (inspected.type === '@xstate.snapshot') return [snapshotMessage(actor, inspected.event)];
  if (inspected.type !== '@xstate.event') return [];
  const { event, sourceRef } = inspected;
  const source = sourceRef ? { source: sourceRef.sessionId } : {};
  return [
    ...(event.type === 'xstate.init' ? introduce(actor, rootName).slice(0, 1) : []),
    message(actor, (to) => to.event(actor.sessionId, eventOf(event), source)),
  ];
}
