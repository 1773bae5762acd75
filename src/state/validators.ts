import { asBuffer, compare, concat, fromHex, type Hex, toHex, u32 } from '../bytes.ts';
import { invariant } from '../errors.ts';
import { decode, encode } from '../proto/codec.ts';
import { ValidatorSetSchema } from '../proto/gen/chain_pb.ts';
import type { State, StateReader } from './state.ts';

export const MAX_VALIDATORS = 100;
export const VALIDATOR_NAME = /^\P{Cc}{1,64}$/u;

export interface Validator {
  name: string;
  /** The consensus key. */
  key: Hex;
  /** The account that earns its fees. */
  operator: Hex;
  weight: bigint;
}

export const byKey = (a: Validator, b: Validator): number => compare(a.key, b.key);

export const toWire = (v: Validator) => ({ ...v, key: fromHex(v.key), operator: fromHex(v.operator) });

// A set is stored only for the epochs in which it changes, and each names the one before it.
const NEWEST = 'validators/newest';
const keyOf = (epoch: number): string => `validators/${epoch}`;

function newestEpoch(state: StateReader): number {
  const bytes = state.get(NEWEST);
  return bytes ? asBuffer(bytes).readUInt32BE() : 0;
}

interface ValidatorSet {
  validators: readonly Validator[];
  previousEpoch: number;
}

// One tx can change the set 256 times, so a change decodes nothing twice and encodes only what is new.
// A validator here is frozen, and is always what its bytes decode to.
const sets = new WeakMap<Uint8Array, ValidatorSet>();
const entries = new WeakMap<Validator, Uint8Array>();

function decodeSet(bytes: Uint8Array): ValidatorSet {
  const { validators, previousEpoch } = decode(ValidatorSetSchema, bytes);
  return {
    previousEpoch,
    validators: validators.map(({ name, key, operator, weight }) =>
      Object.freeze({ name, key: toHex(key), operator: toHex(operator), weight }),
    ),
  };
}

/** This gives a validator as it will be read back, with its part of a set's bytes. */
function entryOf(validator: Validator): [Validator, Uint8Array] {
  const known = entries.get(validator);
  if (known) return [validator, known];
  const bytes = encode(ValidatorSetSchema, { validators: [toWire(validator)] });
  const stored = decodeSet(bytes).validators[0] as Validator;
  entries.set(stored, bytes);
  return [stored, bytes];
}

function readSet(state: StateReader, epoch: number): ValidatorSet {
  const bytes = state.get(keyOf(epoch));
  invariant(bytes, `the state holds the validators of epoch ${epoch}`);
  return sets.get(bytes) ?? decodeSet(bytes);
}

/** Ascending by key. */
export function getValidators(state: StateReader, epoch: number): Validator[] {
  let from = newestEpoch(state);
  // The list is long where sets change often, and then one lies close below the epoch.
  for (let below = epoch; from > epoch; below--) {
    const { previousEpoch } = readSet(state, from);
    from = previousEpoch > epoch && state.get(keyOf(below)) ? below : previousEpoch;
  }
  return [...readSet(state, from).validators];
}

/** Sets the validators from `epoch` on. No later epoch may have been set. */
export function setValidators(state: State, epoch: number, validators: readonly Validator[]): void {
  const newest = newestEpoch(state);
  const previousEpoch = newest === epoch && epoch > 0 ? readSet(state, epoch).previousEpoch : newest;
  const sorted = validators.toSorted(byKey).map(entryOf);
  const bytes = concat(...sorted.map(([, entry]) => entry), encode(ValidatorSetSchema, { previousEpoch }));
  sets.set(bytes, { validators: sorted.map(([stored]) => stored), previousEpoch });
  state.set(keyOf(epoch), bytes);
  state.set(NEWEST, u32(epoch));
}
