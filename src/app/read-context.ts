import type { Hex } from '../bytes.ts';
import type { DoubleSignature, Offence } from '../chain/evidence.ts';
import type { Params } from '../chain/params.ts';
import type { StateReader } from '../state/state.ts';
import type { Validator } from '../state/validators.ts';

/** What a module's code can read. Outside a block, the layer and the time are those of the last block. */
export interface ReadContext {
  readonly chainId: string;
  readonly layer: number;
  readonly timeMs: number;
  readonly blockHash: Hex;
  readonly params: Readonly<Params>;
  /** The account that genesis names as the chain's authority, in bech32. */
  readonly authority: string | undefined;
  /** The module's own section of genesis. `GenesisSection.get` gives it with its type. */
  readonly genesis: unknown;
  /** The module's own rows. A `collection` reads them with their type, and lists them. */
  readonly state: StateReader;
  readonly bank: Pick<Bank, 'address' | 'balance'>;
  /** Whether an upgrade has begun, such as `protocol-2` or one of the module's own. */
  isActive(upgrade: string): boolean;
  /** The validators of an epoch, ascending by key. Those of an epoch after the next can still change. */
  validators(epoch: number): Validator[];
  /** Whether the module signed this on the node with this consensus key, by `ModuleNode.sign`. Not for a query. */
  isSignedBy(key: Hex, message: Uint8Array, signature: Uint8Array): boolean;
  /** What the evidence proves, if anything, of a layer up to the next. Not for a query. */
  offenceIn(evidence: DoubleSignature): Offence | undefined;
  /** Ends the message or the query with a code of the module's own codespace, from 1 on. */
  fail(code: number, log: string): never;
}

/** Amounts are in usphx. Coins that must pay a later tx's fee in the same block cannot be taken. */
export interface Bank {
  /** The module's own account, for which there is no key. These three take addresses in bech32. */
  readonly address: string;
  balance(address: string): bigint;
  send(from: string, to: string, amount: bigint): void;
  /** These two take an address's 20 bytes. What a module debits and does not credit, it reports in `coins`. */
  debit(address: Hex, amount: bigint): void;
  credit(address: Hex, amount: bigint): void;
}
