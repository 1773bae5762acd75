import { type AnyActorRef, type EventObject, type MachineContext, sendTo } from 'xstate';
import type { NodeEvent } from '../machines/events.ts';
import type { Chain } from '../src/chain/chain.ts';

import type { Journal } from '../src/chain/journal.ts';
import { messageOf } from '../src/errors.ts';
import type { Ports } from '../src/ports.ts';
import type { TxChecker } from '../src/tx/checker.ts';

/** What every subsystem is bound to. The chain and the journal are open by the time its actor starts. */
export interface Env {
  ports: Ports;
  chain: Chain;
  journal: Journal;
  txs: TxChecker;
  /** A running actor by its system id, such as `mempool`. */
  actor(id: string): AnyActorRef | undefined;
}

/** Binds a machine's `announce`. */
export const toNode = <Context extends MachineContext, Event extends EventObject, Told extends NodeEvent>() =>
  sendTo<Context, Event, Told, AnyActorRef, Event>(
    ({ system }) => system.get('node'),
    (_: unknown, nodeEvent: Told) => nodeEvent,
  );

/** The same from outside a transition. After the node has ended it does nothing. */
export const announce = (env: Env, nodeEvent: NodeEvent): void => env.actor('node')?.send(nodeEvent);

/** For a promise that no state waits on, such as a write, whose failure must still stop the node. */
export function haltOnFailure(env: Env, work: Promise<unknown>): void {
  work.catch((error) => announce(env, { type: 'node.halt', cause: messageOf(error) }));
}
