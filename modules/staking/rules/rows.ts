// Where staking's rows lie. proto/rows.proto says what they hold.
import type { DescMessage, MessageInitShape, MessageShape } from '@bufbuild/protobuf';
import { collection, decode, encode, type State, type StateReader } from '../../api.ts';
import {
  BookSchema,
  EpochEndSchema,
  MarkSchema,
  PointerSchema,
  ProfileSchema,
  ReleaseSchema,
  RollSchema,
  StakeSchema,
  SweepSchema,
  ValidatorSchema,
} from '../proto/gen/rows_pb.ts';

type Key = string | number | bigint;

interface Rows<D extends DescMessage> {
  get(context: { state: StateReader }, key?: Key): MessageShape<D> | undefined;
  /** No value deletes the row. */
  set(context: { state: State }, key: Key, value: MessageInitShape<D> | undefined): void;
}

/** Rows that are never listed, and so need not pay for a collection's order. */
const rows = <D extends DescMessage>(name: string, schema: D): Rows<D> => ({
  get({ state }, key = '') {
    const bytes = state.get(`${name}/${key}`);
    return bytes && decode(schema, bytes);
  },
  set: ({ state }, key, value) => state.set(`${name}/${key}`, value && encode(schema, value)),
});

/** Each of these two has one row, under the empty key. */
export const books = rows('book', BookSchema);
export const rolls = rows('roll', RollSchema);
/** By epoch, while it is open. */
export const epochEnds = rows('end', EpochEndSchema);
/** These two are queues, by number. */
export const releases = rows('release', ReleaseSchema);
export const sweeps = rows('sweep', SweepSchema);

/** These two are by operator. */
export const validators = collection('validator', ValidatorSchema);
export const profiles = rows('profile', ProfileSchema);
/** By the address of a consensus key, and by the hash of a name. */
export const keys = rows('key', PointerSchema);
export const names = rows('name', PointerSchema);
/** The candidates for the set, largest stake first. */
export const ranking = collection('rank', PointerSchema);

/** Within an operator, by delegator. */
export const stakes = collection('stake', StakeSchema);
/** Within a delegator, by operator. */
export const holdings = collection('holding', MarkSchema);
