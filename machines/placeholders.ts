// A machine names its effects and leaves them empty, so it can be drawn and walked without I/O.
// Its file in actors/ fills each slot with `provide`.
import {
  type CallbackActorLogic,
  type EventObject,
  fromCallback,
  fromPromise,
  type PromiseActorLogic,
} from 'xstate';

/** An action on the world. */
export const effect =
  <Params = undefined>() =>
  (_: unknown, _params: Params): void => {};

/** A guard on data that is too large for context. */
export const question =
  <Params = undefined>() =>
  (_: unknown, _params: Params): boolean =>
    false;

/** Work that ends in a result or an error. */
export const task = <Output = void, Input = unknown>(): PromiseActorLogic<Output, Input> =>
  fromPromise<Output, Input>(() => new Promise(() => {}));

/** A source of events, such as a gossip topic, for as long as a state lasts. */
export const listener = (): CallbackActorLogic<EventObject> => fromCallback(() => {});
