// A machine names its effects and leaves them as placeholders, so that it can be drawn and walked without I/O.
// Its file in actors/ binds each one with `provide`.
import {
  type AnyActorLogic,
  type CallbackActorLogic,
  type EventObject,
  fromCallback,
  fromPromise,
  type PromiseActorLogic,
  StateMachine,
} from 'xstate';

const placeholders = new WeakSet<object>();

function placeholder<T extends object>(implementation: T): T {
  placeholders.add(implementation);
  return implementation;
}

/** An action on the world. */
export const effect = <Params = undefined>() => placeholder((_: unknown, _params: Params): void => {});

/** A guard on data that is too large for context. */
export const question = <Params = undefined>() =>
  placeholder((_: unknown, _params: Params): boolean => false);

/** Work that ends in a result or an error. */
export const task = <Output = void, Input = unknown>(): PromiseActorLogic<Output, Input> =>
  placeholder(fromPromise<Output, Input>(() => new Promise(() => {})));

/** A source of events, such as a gossip topic, for as long as a state lasts. */
export const listener = (): CallbackActorLogic<EventObject> => placeholder(fromCallback(() => {}));

/** The placeholders that a machine and those under it still have. An unbound guard would answer false. */
export function unboundIn(logic: AnyActorLogic): string[] {
  if (!(logic instanceof StateMachine)) return [];
  const { actions, guards, actors } = logic.implementations;
  return [actions, guards, actors]
    .flatMap((named) => Object.entries<AnyActorLogic>(named as never))
    .flatMap(([name, bound]) => (placeholders.has(bound) ? `${logic.id}.${name}` : unboundIn(bound)));
}
