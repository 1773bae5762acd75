import type { AnyActorRef, InspectionEvent } from 'xstate';
import type * as charts from '../../machines/all.ts';
import type { Service } from '../../src/app/hosting.ts';
import type { BlockRecord, Chain } from '../../src/chain/chain.ts';
import type { Evidence } from '../../src/chain/evidence.ts';
import type { Message } from '../../src/hare/message.ts';
import type { Trust } from '../../src/light/trust.ts';
import type { MempoolConfig } from '../../src/mempool/config.ts';
import type { Unsubscribe } from '../../src/ports.ts';
import type { Validator } from '../../src/state/validators.ts';
import type { MempoolApi } from '../mempool/mempool.ts';

/** A designer's variants by id, such as `hare.provide({ guards })`. The node fills in their effects. */
export type Machines = { [Id in Exclude<keyof typeof charts, 'txLifecycle'>]?: (typeof charts)[Id] };

/** Local choices. None but `machines` affects what the chain decides. */
export interface NodeOptions {
  /** Run the expected block while Hare votes. On by default. */
  speculate?: boolean;
  /** Prune all but so many of the latest layers. By default, or with 0, all are kept. */
  keepLayers?: number;
  mempool?: Partial<MempoolConfig>;
  /** Each module's own settings, by its name. */
  modules?: Readonly<Record<string, unknown>>;
  /** An empty store then starts from a peer's snapshot. */
  trust?: Trust | undefined;
  /** The node offers the state after every layer that is a multiple of this. By default, or with 0, it offers none. */
  snapshotLayers?: number;
  machines?: Machines | undefined;
  inspect?: (event: InspectionEvent) => void;
}

export interface Health {
  status: 'peerless' | 'syncing' | 'stalled' | 'synced';
  reason: string;
}

export interface ConsensusState {
  layer: number;
  iteration: number;
  /** The Hare process's state, or `decided`. */
  state: string;
  /**
   * `heard` is of the open layer and the one before, and `heardLately` of as many as make a stall.
   * While the node is stalled or peerless, both are of the round that is waited for.
   */
  validators: (Validator & { heard: boolean; heardLately: boolean })[];
}

/** A node as its host sees it. Only `start`, `stop`, `done` and `health` may be used before it has started. */
export interface NodeHandle {
  readonly actor: AnyActorRef;
  readonly chain: Chain;
  readonly mempool: MempoolApi;
  /** By module. */
  readonly services: ReadonlyMap<string, Service>;
  /** Resolves once the store and journal are loaded; rejects if the node halts first. */
  start(): Promise<void>;
  /** Resolves once the actors have ended. The host then closes the ports. */
  stop(): Promise<void>;
  /** Resolves when the node ends, with the cause if it halted. */
  readonly done: Promise<{ cause?: string }>;
  health(): Health;
  /** False while the node is behind, or cannot know whether it is. */
  isCurrent(): boolean;
  /** Why this validator signs nothing, while it does not. */
  silence(): string | undefined;
  consensusState(): ConsensusState;
  /** The Hare messages that are held of the open layer. */
  votes(): Message[];
  /** The first proof of double signing held against each validator. */
  evidence(): Promise<Evidence[]>;
  /** Called for each layer in order, once it is readable and the mempool has applied it. */
  onCommit(listener: (block: BlockRecord) => void): Unsubscribe;
}
