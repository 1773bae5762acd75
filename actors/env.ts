import type { AnyActorRef } from 'xstate';
import type { Chain } from '../src/chain/chain.ts';
import type { Journal } from '../src/chain/journal.ts';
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
