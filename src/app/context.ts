// The one way by which the node calls a module's rules.

import { concat, type Hex, sha256, sha256Hex, utf8 } from '../bytes.ts';
import type { Block } from '../chain/block.ts';
import type { DoubleSignature, Offence } from '../chain/evidence.ts';
import { type Genesis, sectionOf } from '../chain/genesis.ts';
import { offenceIn } from '../chain/offence.ts';
import { epochOf, type Params } from '../chain/params.ts';
import { decodeAddress, encodeAddress } from '../crypto/address.ts';
import { invariant } from '../errors.ts';
import type { AppEvent } from '../execution/execution.ts';
import type { Verifier } from '../ports.ts';
import { credit, getAccount, setAccount } from '../state/accounts.ts';
import { Draft, type State, type StateReader } from '../state/state.ts';
import { isActive } from '../state/upgrades.ts';
import { getValidators, MAX_VALIDATORS, setValidators, type Validator } from '../state/validators.ts';
import { DENOM, type Msg } from '../tx/tx.ts';
import { Failure, sdkFailure } from './failure.ts';
import type { Meter } from './gas.ts';
import { inModule, inNode } from './guard.ts';
import type { Bank, Context, Module, ReadContext, Section } from './module.ts';

/** The next epoch's set is already in use, by its beacon and by early messages. */
const EPOCHS_OF_NOTICE = 2;
/** The store can list only such keys. */
const KEY = /^[!-~]{1,400}$/;
const MAX_LOG_CHARACTERS = 1000;

/** What holds for all the calls of one block. */
export interface Frame {
  genesis: Genesis;
  block: Pick<Block, 'layer' | 'timeMs'> & Partial<Pick<Block, 'hash' | 'sections' | 'verified'>>;
  /** Signatures can be checked only with these two. */
  genesisHash?: Hex | undefined;
  verifier?: Verifier | undefined;
  /** By sender, the fees of the block's txs that have not run yet. */
  feesDue?: ReadonlyMap<Hex, bigint>;
  /** It throws to end the run early. */
  checkpoint?(): void;
}

/** Where one call's effects go. */
export interface Effects {
  state: State;
  events: AppEvent[];
  meter: Meter | undefined;
}

export const moduleAddress = ({ name }: Module): Hex =>
  sha256Hex(utf8(`leveret/module/${name}`)).slice(0, 40);

/** What a consensus key signs for a module. No vote or proposal can be mistaken for it. */
export const modulePreimage = ({ chainId }: Genesis, { name }: Module, message: Uint8Array): Uint8Array =>
  concat(utf8(`leveret/module/${name}/${chainId}/`), sha256(message));

/** The key in the whole state of one of a module's own. */
function keyOf({ name, keys }: Module, key: string): string {
  if (keys) return key;
  if (!KEY.test(key)) throw new Error('a key must be 1 to 400 ASCII characters, without spaces');
  return `${name}/${key}`;
}

export const rowsOf = (module: Module, state: StateReader): StateReader => ({
  get: (key) => state.get(keyOf(module, key)),
});

function checkAmount(amount: bigint): void {
  if (typeof amount !== 'bigint' || amount < 0n) throw new Error('an amount must be a bigint, from 0n on');
}

class ModuleBank implements Bank {
  readonly #module: Module;
  readonly #state: State;
  readonly #feesDue: Frame['feesDue'];

  constructor(module: Module, state: State, feesDue: Frame['feesDue']) {
    this.#module = module;
    this.#state = state;
    this.#feesDue = feesDue;
  }

  get address(): string {
    return encodeAddress('account', moduleAddress(this.#module));
  }

  balance(address: string): bigint {
    return getAccount(this.#state, decodeAddress('account', address))?.balance ?? 0n;
  }

  send(from: string, to: string, amount: bigint): void {
    const [sender, recipient] = [decodeAddress('account', from), decodeAddress('account', to)];
    this.debit(sender, amount);
    this.credit(recipient, amount);
  }

  debit(address: Hex, amount: bigint): void {
    checkAmount(amount);
    const account = getAccount(this.#state, address);
    const free = (account?.balance ?? 0n) - (this.#feesDue?.get(address) ?? 0n);
    if (free < amount)
      throw sdkFailure('InsufficientFunds', `insufficient funds: ${free} is less than ${amount}${DENOM}`);
    if (account)
      setAccount(this.#state, address, { nonce: account.nonce, balance: account.balance - amount });
  }

  credit(address: Hex, amount: bigint): void {
    checkAmount(amount);
    if (amount > 0n) credit(this.#state, address, amount);
  }
}

class ModuleContext implements Context {
  readonly layer: number;
  readonly timeMs: number;
  readonly state: State;
  readonly bank: Bank;
  readonly #module: Module;
  readonly #frame: Frame;
  readonly #effects: Effects;
  /** The whole state, with its gas counted. */
  readonly #all: State;

  constructor(module: Module, frame: Frame, effects: Effects) {
    const all = effects.meter?.over(effects.state) ?? effects.state;
    this.layer = frame.block.layer;
    this.timeMs = frame.block.timeMs;
    this.state = {
      get: (key) => all.get(keyOf(module, key)),
      set: (key, value) => all.set(keyOf(module, key), value),
    };
    this.bank = new ModuleBank(module, all, frame.feesDue);
    this.#module = module;
    this.#frame = frame;
    this.#effects = effects;
    this.#all = all;
  }

  get chainId(): string {
    return this.#frame.genesis.chainId;
  }

  get blockHash(): Hex {
    return this.#frame.block.hash ?? '';
  }

  get params(): Params {
    return structuredClone(this.#frame.genesis.params);
  }

  get authority(): string | undefined {
    const { authority } = this.#frame.genesis;
    return authority && encodeAddress('account', authority);
  }

  get genesis(): unknown {
    return sectionOf(this.#frame.genesis, this.#module);
  }

  isActive(upgrade: string): boolean {
    return isActive(this.#frame.genesis, this.#effects.state, upgrade);
  }

  validators(epoch: number): Validator[] {
    if (!Number.isSafeInteger(epoch) || epoch < 0) throw new Error('an epoch must be from 0 on');
    return getValidators(this.#all, epoch);
  }

  isSignedBy(key: Hex, message: Uint8Array, signature: Uint8Array): boolean {
    return this.#isSigned(key, modulePreimage(this.#frame.genesis, this.#module, message), signature);
  }

  offenceIn(evidence: DoubleSignature): Offence | undefined {
    const { genesis, genesisHash } = this.#frame;
    if (genesisHash === undefined) throw new Error('evidence cannot be judged in a query');
    const isSigned = (message: Uint8Array, signature: Uint8Array): boolean =>
      this.#isSigned(evidence.validator, message, signature);
    return offenceIn(
      { genesis, genesisHash, state: this.#all, lastLayer: this.layer + 1 },
      evidence,
      isSigned,
    );
  }

  #isSigned(key: Hex, preimage: Uint8Array, signature: Uint8Array): boolean {
    const { verifier } = this.#frame;
    if (!verifier) throw new Error('signatures cannot be checked in a query');
    this.#effects.meter?.chargeSignature();
    return inNode(() => verifier.consensus(key, preimage, signature));
  }

  fail(code: number, log: string): never {
    if (!Number.isInteger(code) || code < 1 || code >= 2 ** 32) throw new Error('a code must be from 1 on');
    throw new Failure(this.#module.name, code, String(log).slice(0, MAX_LOG_CHARACTERS));
  }

  emit(type: string, given: Record<string, string>): void {
    const attributes = Object.fromEntries(Object.entries(given).map(([key, value]) => [key, String(value)]));
    const event = { type: String(type), attributes };
    this.#effects.meter?.chargeEvent(event);
    this.#effects.events.push(event);
  }

  get #nextEpoch(): number {
    return epochOf(this.#frame.genesis.params, this.layer) + EPOCHS_OF_NOTICE;
  }

  nextValidators(): { epoch: number; validators: Validator[] } {
    return { epoch: this.#nextEpoch, validators: getValidators(this.#all, this.#nextEpoch) };
  }

  setNextValidators(validators: readonly Validator[]): void {
    const { elector = this.#module } = this.#frame.genesis.app;
    if (elector !== this.#module)
      throw sdkFailure('Unauthorized', `on this chain the module ${elector.name} sets the validators`);
    const keys = new Set(validators.filter(({ weight }) => weight > 0n).map(({ key }) => key));
    if (keys.size !== validators.length || keys.size < 1 || keys.size > MAX_VALIDATORS)
      throw new Error(`there must be 1 to ${MAX_VALIDATORS} validators, each with a weight and its own key`);
    setValidators(this.#all, this.#nextEpoch, validators);
  }

  verify(publicKey: Hex, message: Uint8Array | (() => Uint8Array), signature: Uint8Array, id?: Hex): boolean {
    const { block, verifier, checkpoint } = this.#frame;
    invariant(verifier, 'signatures are checked only in a block');
    this.#effects.meter?.chargeSignature();
    if (id !== undefined && block.verified?.has(id)) return true;
    const bytes = typeof message === 'function' ? message() : message;
    return inNode(() => {
      checkpoint?.();
      return verifier.accountSync(publicKey, bytes, signature);
    });
  }

  merged<T>(section: Section<T>): T | undefined {
    const place = this.#frame.genesis.app.sections.findIndex(({ item }) => item === section);
    return this.#frame.block.sections?.[place] as T | undefined;
  }

  dispatch(msg: Msg): void {
    const { module, item } = this.#frame.genesis.app.typeOf(msg);
    call(module, this.#frame, this.#effects, (context) => item.execute(context, msg));
  }
}

/** Throws what `inModule` throws. */
export const call = <T>(module: Module, frame: Frame, effects: Effects, work: (context: Context) => T): T =>
  inModule(module.name, () => work(new ModuleContext(module, frame, effects)));

/** A state to draft on, whose errors halt the node whatever a module does with them. */
export const draftOn = (base: StateReader): Draft => new Draft({ get: (key) => inNode(() => base.get(key)) });

/** A committed chain, as far as a module can read it. */
export interface Committed {
  genesis: Genesis;
  state: StateReader;
  head: Pick<Block, 'layer' | 'timeMs'> & Partial<Pick<Block, 'hash'>>;
  genesisHash?: Hex;
}

/** Calls a module outside any block. Whatever it writes is dropped. */
export const read = <T>(
  { genesis, state, head }: Committed,
  module: Module,
  work: (context: ReadContext) => T,
  meter?: Meter,
): T => call(module, { genesis, block: head }, { state: draftOn(state), events: [], meter }, work);

/** The same without a meter, for a module that may check signatures. */
export const judge = <T>(
  { genesis, genesisHash, state, head }: Committed,
  verifier: Verifier,
  module: Module,
  work: (context: ReadContext) => T,
): T =>
  call(
    module,
    { genesis, genesisHash, verifier, block: head },
    { state: draftOn(state), events: [], meter: undefined },
    work,
  );
