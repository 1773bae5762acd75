// What a module is. docs/modules.md is the reference to it.
import type { DescMessage, Message } from '@bufbuild/protobuf';
import type { Hex } from '../bytes.ts';
import type { AppEvent } from '../execution/execution.ts';
import type { State } from '../state/state.ts';
import type { Validator } from '../state/validators.ts';
import type { EncodedMessage } from '../tx/build.ts';
import type { Reader } from '../tx/reader.ts';
import type { Msg } from '../tx/tx.ts';
import type { Hosting, SeededRandom } from './hosting.ts';
import type { Bank, ReadContext } from './read-context.ts';

export type { Bank, ReadContext };

export interface Context extends ReadContext {
  readonly state: State;
  readonly bank: Bank;
  emit(type: string, attributes: Record<string, string>): void;
  /** The first epoch whose validators can still change, and its set so far. */
  nextValidators(): { epoch: number; validators: Validator[] };
  setNextValidators(validators: readonly Validator[]): void;
  /** Checks a secp256r1 signature. For an `id` that its section source has vouched for, a node does not even call `message`. */
  verify(publicKey: Hex, message: Uint8Array | (() => Uint8Array), signature: Uint8Array, id?: Hex): boolean;
  /** What the block took from its proposals. A block without proposals has nothing. */
  merged<T>(section: Section<T>): T | undefined;
  /** Runs a message of any module, in that module's context. */
  dispatch(msg: Msg): void;
}

export interface ValidMessage<M extends Msg = Msg> {
  msg: M;
  signer: Hex;
  /** The field that names the signer. */
  signerField: string;
  /** The most that it can take from the signer. */
  spend: bigint;
}

/** `message` makes one from a protobuf schema. */
export interface MessageType<M extends Msg = Msg, Valid = ValidMessage<M>> {
  readonly typeUrl: string;
  /** With this, a wallet can sign it in amino JSON, and REST shows its fields. */
  readonly schema?: DescMessage;
  /** What amino JSON calls it. The default is its type URL. */
  readonly aminoName?: string;
  /** The `type` of its decoded messages, which are plain data. */
  readonly type: M['type'];
  /**
   * The most work that it can cause, in gas, where a transfer's is 1,000. `weigh` gives that of a message inside it.
   * With this it uses no gas but its bytes'. Without, it is charged as it runs, and weighs the gas that its tx declares.
   */
  weight?(msg: M, weigh: (inner: Msg) => number): number;
  /**
   * Decodes a message and returns its check without state. They are two steps because a fault in the encoding
   * or type of any message outranks a bad value in an earlier one. Both throw MalformedTx.
   */
  read(fields: Reader, privileged: readonly PrivilegedType[]): () => Valid;
  execute(context: Context, msg: M): void;
  /** Before this version of the protocol, no mempool admits its tx and no proposal may name it. */
  readonly minProtocol?: number;
  /** The messages that it holds, and will dispatch. */
  inner?(msg: M): readonly Msg[];
  /** Events that follow from the message alone, in place of `emit`. They are not stored, but made when read. */
  events?(msg: M): AppEvent[];
  /** The accounts, besides the signer, under which a search finds its tx. */
  recipients?(msg: M): Hex[];
  describe?(msg: M): string;
  /** With this, the command line can send it. */
  readonly form?: { schema: DescMessage; signer: string; signerKind?: 'account' | 'validator' };
  /** With this, the simulator sends it. */
  sample?(signer: string, random: SeededRandom): EncodedMessage;
}

/** A message that no tx may hold by itself. The authority module runs it for the chain's authority. */
export type PrivilegedType<M extends Msg = Msg> = MessageType<M, M>;

/** `query` makes one. */
export interface Query {
  readonly name: string;
  /** Its path in REST, with fields of the request in braces. */
  readonly route: string;
  /** Its path in `abci_query`. */
  readonly path: string;
  readonly request: DescMessage;
  readonly response: DescMessage;
  run(context: ReadContext, request: Message): Message;
}

/** A module's part of genesis.json, under its name. `genesisSection` makes one from a protobuf schema. */
export interface GenesisSection<G = unknown> {
  /** What a genesis that leaves it out means. */
  readonly defaults: G;
  /** Throws Malformed, whose message names the key at fault. */
  fromJson(json: unknown): G;
  toJson(value: G): unknown;
  /** The bytes that the genesis hash covers. */
  encode(value: G): Uint8Array;
  /** Throws Malformed. `supply` is the sum of the genesis balances. */
  check?(value: G, supply: bigint): void;
  get(context: Pick<ReadContext, 'genesis'>): G;
}

export interface Proposed<T> {
  value: T;
  /** The proposer's eligibilities. */
  weight: number;
  /** Whether Hare decided this part of it. */
  isAgreed(part: number): boolean;
}

/** Data that every proposal carries for a module, as one protobuf message. Its values are plain data. */
export interface Section<T = unknown> {
  readonly name: string;
  readonly typeUrl: string;
  readonly maxBytes: number;
  /** Decodes it and returns its check without state. Both throw Malformed. No bytes must be a valid value. */
  read(fields: Reader, chainId: string): () => T;
  encode(value: T): Uint8Array;
  /** Judges it on the parent's state. A Failure keeps the whole proposal out of this node's Hare input. */
  check?(context: ReadContext, value: T): void;
  /** Pieces of it that each node judges by its own lights, and that Hare decides one by one. */
  readonly parts?: { domain: string; of(value: T): number[] };
  /** Gives the block's value from those of the decided proposals, lowest VRF first. */
  merge(context: ReadContext, proposed: readonly Proposed<T>[]): T;
}

/** A change of a module's rules, which begins once the validators have signalled it. */
export interface Upgrade {
  /** Rewrites the module's rows, before all else in the upgrade's first block. A throw halts the node. */
  migrate?(context: Context): void;
}

/** A module's functions here are consensus: they must give the same result on every node. */
export interface Module extends Hosting {
  /** It names the module's keys, codespace, commands and section of genesis. */
  readonly name: string;
  /** For a module whose rows do not lie under its name: the first words of its keys. */
  readonly keys?: readonly string[];
  readonly genesis?: GenesisSection;
  /** A chain has it only if its genesis has its section. Any other serves just its queries, without a `genesis`. */
  readonly optional?: boolean;
  /** No other module may set the validators, and proposals are signed so that evidence of them is short. */
  readonly electsValidators?: boolean;
  readonly messages?: readonly MessageType[];
  readonly privileged?: readonly PrivilegedType[];
  readonly queries?: readonly Query[];
  readonly sections?: readonly Section[];
  /** Writes its state before layer 1. */
  init?(context: Context): void;
  /** It runs in place of `init` on the rows of an exported chain. That ended at `height`, and layers count anew. */
  resume?(context: Context, height: number): void;
  /** By name, oldest first. Each name starts with the module's and a hyphen. None may ever be taken out. */
  readonly upgrades?: Readonly<Record<string, Upgrade>>;
  /** These two run before and after a block's txs. A throw in either halts the node. */
  beginBlock?(context: Context): void;
  endBlock?(context: Context): void;
  /** Takes a proposer's share of a block's fees in place of its operator, and reports it in `coins`. */
  takeFees?(context: Context, proposer: Pick<Validator, 'key' | 'operator'>, amount: bigint): void;
  /** The simulator and the test chain check each after every block. It gives true, or what is wrong. */
  readonly invariants?: Readonly<Record<string, (context: ReadContext) => boolean | string>>;
  /** The coins that it holds outside any account. */
  coins?(context: ReadContext): bigint;
}
