import { type AnyActorRef, type AnyStateMachine, type InspectionEvent, StateMachine } from 'xstate';
import type { Unsubscribe } from '../../../src/ports.ts';

/** Parents come before their children. */
export function livingActors(root: AnyActorRef): AnyActorRef[] {
  const { children = {} } = root.getSnapshot();
  return [
    root,
    ...Object.values<AnyActorRef | undefined>(children).flatMap((child) =>
      child ? livingActors(child) : [],
    ),
  ];
}

/** Undefined for a promise or a callback. */
export const machineOf = (actor: AnyActorRef): AnyStateMachine | undefined =>
  'logic' in actor && actor.logic instanceof StateMachine ? actor.logic : undefined;

/** XState calls an observer within a transition, where a throw would halt the node. */
export function observe(
  root: AnyActorRef,
  observer: (event: InspectionEvent, actor: AnyActorRef) => void,
  onFailure: (error: unknown) => void,
): Unsubscribe {
  const { unsubscribe } = root.system.inspect((event) => {
    try {
      observer(event, event.actorRef as AnyActorRef);
    } catch (error) {
      unsubscribe();
      onFailure(error);
    }
  });
  return unsubscribe;
}
