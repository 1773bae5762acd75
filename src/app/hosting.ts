// What a module may add to a node and its tools. None of it is consensus, and most modules need none of it.

import type { Argument, Command, Option } from 'commander';
import type { AnyActorRef, AnyStateMachine } from 'xstate';
import type { z } from 'zod';
import type { Hex } from '../bytes.ts';
import type { Evidence } from '../chain/evidence.ts';
import type { Params } from '../chain/params.ts';
import type { KeyKind } from '../crypto/address.ts';
import type { AppEvent } from '../execution/execution.ts';
import type { Metric, Ports, Store } from '../ports.ts';
import type { StateReader } from '../state/state.ts';
import type { Validator } from '../state/validators.ts';
import type { EncodedMessage } from '../tx/build.ts';
import type { Failure } from './failure.ts';
import type { ReadContext } from './read-context.ts';
import type { View } from './view.ts';

export interface Hosting {
  /** Called once for each node. The chain is open by the time that the service's actors start. */
  start?(node: ModuleNode): Service;
  /** Its statecharts, for `leveret machines` and the dashboard. */
  readonly machines?: readonly AnyStateMachine[];
  readonly topics?: readonly string[];
  readonly metrics?: Readonly<Record<string, Metric>>;
  readonly config?: ConfigTables;
  commands?(cli: Cli): void;
  readonly devnet?: Devnet;
  readonly simulation?: Simulation;
}

/** A node as a module sees it. */
export interface ModuleNode extends Pick<Ports, 'clock' | 'random' | 'network' | 'verifier' | 'telemetry'> {
  readonly chainId: string;
  /** The module's own section of genesis, and its own rows of the committed state. */
  readonly genesis: unknown;
  readonly state: StateReader;
  /** What `config.settings` or `simulation.settings` gave. */
  readonly settings: unknown;
  readonly consensusKey: Hex;
  /** Signs with the consensus key, for this module and chain alone. `ReadContext.isSignedBy` checks it. */
  sign(message: Uint8Array): Uint8Array;
  /** Runs the module's rules on the committed state. */
  read<T>(work: (context: ReadContext) => T): T;
  /** The first evidence that this node has found against each validator, in any of its runs. */
  evidence(): Promise<Evidence[]>;
  head(): { layer: number; hash: Hex };
  /** Undefined above the head, and for a layer that is pruned. */
  block(layer: number): CommittedBlock | undefined;
  /** The module's rows on this node's disk, outside the state. A rollback leaves them as they are. */
  readonly local: Pick<Store, 'get' | 'write'>;
  /** These two are of the open layer. */
  validators(): readonly Validator[];
  iteration(): number;
  actor(id: string): AnyActorRef | undefined;
  /** Stops the node if work that no state waits on fails. */
  haltOnFailure(work: Promise<unknown>): void;
}

export interface CommittedBlock {
  layer: number;
  hash: Hex;
  timeMs: number;
  /** Those of every module's hooks, without those of txs. */
  events: readonly AppEvent[];
}

/** A module's part of one running node. */
export interface Service {
  /** By system id. Each hears those of the node's events that its chart names, before Hare does. */
  readonly actors?: Readonly<Record<string, { logic: AnyStateMachine; input?: unknown }>>;
  /** By the name of the section. */
  readonly sections?: Readonly<Record<string, SectionSource>>;
  readonly rpc?: Readonly<Record<string, RpcMethod>>;
  /** Each is served over the WebSocket as the method `subscribe_<name>`. */
  readonly streams?: Readonly<Record<string, RpcStream>>;
  /** Hears of each block, after the service's actors have. */
  committed?(block: CommittedBlock): void;
  /** Hears of each double signature as this node finds it. */
  witness?(evidence: Evidence): void;
  /** A view of its own in the dashboard. */
  view?(): View;
}

/** This node's own opinion of a section. The layer has begun by the time of each call but `verified`. */
export interface SectionSource<T = unknown> {
  propose(): T;
  /** Why this node would leave one part of a proposal's section out of its Hare input. */
  objection?(value: T, part: number): Failure | undefined;
  /** Hears of each part once it is judged. */
  judged?(objection: Failure | undefined): void;
  /** Sees each sound proposal's section, on a full node too. */
  watch?(value: T, proposal: { layer: number; timeMs: number; proposer: Hex }): void;
  /** The ids of the signatures in a block's section that this node has checked already. */
  verified?(value: T): Hex[];
}

interface RpcParams {
  text: string;
  integer: number;
  base64: Uint8Array;
  'integer?': number | undefined;
}
type RpcShape = Readonly<Record<string, keyof RpcParams>>;
type ParamsOf<S extends RpcShape> = { [Name in keyof S]: RpcParams[S[Name]] };

/** Work that runs in a client's turns. Others may run at each `yield`, and a yielded promise is waited for. */
export type Steps<T, Notice = never> = Generator<Notice | Promise<unknown> | undefined, T, void>;

/**
 * It throws Malformed for a bad param, and Failure for what the chain lacks. Long work is given as steps, which
 * queue with the client's searches, and into which a Failure is thrown once a search would have timed out.
 */
export interface RpcMethod<S extends RpcShape = RpcShape> {
  readonly params: S;
  run(params: ParamsOf<S>): object | Promise<object> | Steps<object>;
}

export const rpcMethod = <const S extends RpcShape>(params: S, run: RpcMethod<S>['run']): RpcMethod<S> => ({
  params,
  run,
});

export interface RpcStream<S extends RpcShape = RpcShape> {
  readonly params: S;
  /** It throws as a method does. The module calls `wake` whenever the reader may have something new. */
  open(params: ParamsOf<S>, wake: () => void): StreamReader;
}

/** One subscriber's place in a stream. */
export interface StreamReader {
  /** Yields the notices that are due. It is called at first, and then once for any number of wakes. */
  read(): Steps<void, object>;
  close(): void;
}

export const rpcStream = <const S extends RpcShape>(params: S, open: RpcStream<S>['open']): RpcStream<S> => ({
  params,
  open,
});

/** A module's tables of config.toml, by name. */
export interface ConfigTables<C extends Record<string, unknown> = Record<string, unknown>> {
  readonly schemas: { [Name in keyof C]: z.ZodType<C[Name]> };
  readonly defaults: C;
  /** By key, such as `prices.min_sources`. */
  readonly comments: Readonly<Record<string, string>>;
  settings(config: C, host: { home: string } & Pick<Ports, 'clock'>): unknown;
}

/** The options that the commands of `Cli` have. */
export interface CommandOptions {
  node: string;
  home: string;
  json?: boolean;
  /** The message pays for its work, so without `--gas` the node is asked for an estimate. */
  estimatesGas?: boolean;
}

/** The parts of the command line on which a module builds its commands. A Malformed in one is a usage error. */
export interface Cli {
  /** A command under `leveret tx` that signs a tx with the key of `--from`, by `submit`. A name of two words is in a group. */
  tx(name: string): Command;
  /** A command under `leveret tx` that sends something else. */
  request(name: string): Command;
  query(name: string): Command;
  submit(message: (sender: Hex, chainId: string) => EncodedMessage, options: CommandOptions): Promise<void>;
  /** The key of `--from` must be the authority's. */
  submitPrivileged(message: EncodedMessage, options: CommandOptions): Promise<void>;
  unlockKey(nameOrPath: string, kinds: readonly KeyKind[], options: CommandOptions): Promise<Uint8Array>;
  /** Prints the result with `--json`, and otherwise the lines. The cells of lines that are lists are aligned. */
  report(options: CommandOptions, result: object | undefined, lines: string[] | string[][]): void;
  /** Limits an argument or option to these words, in any case. */
  choosing<T extends Option | Argument>(input: T, words: readonly string[]): T;
  /** Parsers for commander's arguments and options. */
  readonly parse: {
    coin(text: string): bigint;
    hash(text: string): Hex;
    wholeNumber(min: number, max: number): (text: string) => number;
    /** It also takes the name of a key. */
    address(kind: Exclude<KeyKind, 'consensus'>): (text: string) => Hex;
    /** A consensus public key, or the name of a key. */
    consensusKey(text: string): Hex;
    /** Makes one from a function that throws Malformed. */
    with<T>(parse: (text: string) => T): (text: string) => T;
  };
}

export interface Devnet {
  /** In place of its default section of genesis. */
  readonly genesis?: unknown;
  config?(chainId: string): Record<string, unknown>;
  /** Whether `trade` has anything to do under this section of genesis. */
  canTrade?(genesis: unknown): boolean;
  /** Runs under `--trade`, for as long as the process lives. */
  trade?(devnet: RunningDevnet): Promise<never>;
}

export interface RunningDevnet {
  chainId: string;
  params: Params;
  genesis: unknown;
  urls: readonly string[];
  /** The same name always gives the same private key. The account of `owner` is funded. */
  key(name: string): Uint8Array;
  print(line: string): void;
}

export interface SeededRandom {
  /** Both ends are included. */
  between(min: number, max: number): number;
  chance(probability: number): boolean;
  pick<T>(items: readonly T[]): T;
  bytes(length: number): Uint8Array;
}

export interface SimAccount {
  privateKey: Uint8Array;
  publicKey: Hex;
  address: Hex;
  sign(message: Uint8Array): Uint8Array;
}

export interface Simulation {
  /** In place of its default section of genesis, in a scenario with `trade`. */
  readonly genesis?: unknown;
  /** Every node of a run is given the same seed. */
  settings?(world: { genesis: unknown; seed: string } & Pick<Ports, 'clock'>): unknown;
  /** Starts the module's users, in a scenario with `trade`. */
  trade?(world: SimWorld): void;
  /** These two take the place of the above in a scenario with `trade = "hostile"`. */
  readonly hostile?: Pick<Simulation, 'genesis' | 'trade'>;
}

export interface SimWorld extends Pick<Ports, 'clock'> {
  params: Params;
  genesis: unknown;
  random: SeededRandom;
  /** They are funded, and nothing else uses them. */
  accounts: readonly SimAccount[];
  key(name: string): SimAccount;
  /** A node drawn at random, unless that one is down. */
  anyNode(): SimClient | undefined;
  /** The observer hears of each layer once, with the first honest node to commit it. */
  onBlock(observer: (node: SimClient, events: readonly AppEvent[]) => void): void;
  /** Reports a violation of a check of the module's own. */
  fail(check: string, detail: string): void;
}

export interface SimClient extends Pick<ModuleNode, 'chainId' | 'state' | 'head'> {
  service: Service | undefined;
  /** Sends them in as few txs as hold them, unless the account has one on its way. */
  send(account: SimAccount, messages: readonly EncodedMessage[]): void;
}
