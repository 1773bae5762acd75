import { asBuffer, compare, fromHex, type Hex, toHex, u32 } from '../bytes.ts';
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

function readSet(state: StateReader, epoch: number): { validators: Validator[]; previousEpoch: number } {
  const bytes = state.get(keyOf(epoch));
  invariant(bytes, `the state holds the validators of epoch ${epoch}`);
  const { validators, previousEpoch } = decode(ValidatorSetSchema, bytes);
  return {
    previousEpoch,
    validators: validators.map((v) => ({
      name: v.name,
      key: toHex(v.key),
      operator: toHex(v.operator),
      weight: v.weight,
    })),
  };
}

/** Ascending by key. */
export function getValidators(state: StateReader, epoch: number): Validator[] {
  let from = newestEpoch(state);
  while (from > epoch) from = readSet(state, from).previousEpoch;
  return readSet(state, from).validators;
}

/** Sets the validators from `epoch` on. No later epoch may have been set. */
export function setValidators(state: State, epoch: number, validators: readonly Validator[]): void {
  const newest = newestEpoch(state);
  const previousEpoch = newest === epoch && epoch > 0 ? readSet(state, epoch).previousEpoch : newest;
  const wire = validators.toSorted(byKey).map(toWire);
  state.set(keyOf(epoch), encode(ValidatorSetSchema, { validators: wire, previousEpoch }));
  state.set(NEWEST, u32(epoch));
}
