import { compare, fromHex, type Hex, isStrictlyAscending, sha256Hex, u32, utf8 } from '../bytes.ts';
import { wellFormed } from '../errors.ts';
import { hexList } from '../proto/codec.ts';

/** A proposal, or a numbered part of one. It takes 33 bytes: a kind, then an id. */
export type Value = Hex;

export const MAX_INPUT_VALUES = 512;

const PROPOSAL = '00';
const PART = '01';
const TAG = utf8('leveret/set');
/** Protocol 1 fixes this text, whatever a part stands for. */
const PART_TAG = utf8('leveret/price');

export const proposalValue = (id: Hex): Value => PROPOSAL + id;
/** Validators back each part by itself, so those who differ on one part still agree on the rest of its proposal. */
export const partValue = (proposalId: Hex, part: number): Value =>
  PART + sha256Hex(PART_TAG, fromHex(proposalId), u32(part));
export const isProposalValue = (value: Value): boolean => value.startsWith(PROPOSAL);

/** What Hare agrees on. It is immutable, so it needs no `clone` and may stand in a machine's context. */
export class HareSet {
  static readonly EMPTY = HareSet.of([]);
  /** Ascending. */
  readonly values: readonly Value[];
  readonly id: Hex;
  #members: ReadonlySet<Value> | undefined;

  private constructor(values: readonly Value[], bytes: Uint8Array) {
    this.values = values;
    this.id = sha256Hex(TAG, bytes);
  }

  static of(values: Iterable<Value>): HareSet {
    const sorted = [...new Set(values)].sort(compare);
    return new HareSet(sorted, fromHex(sorted.join('')));
  }

  static decode(bytes: Uint8Array): HareSet {
    const values = hexList(bytes, 33, 'a set');
    wellFormed(isStrictlyAscending(values), "a set's values do not ascend");
    wellFormed(
      values.every((value) => isProposalValue(value) || value.startsWith(PART)),
      'a value is of no known kind',
    );
    return new HareSet(values, bytes);
  }

  encode(): Uint8Array {
    return fromHex(this.values.join(''));
  }

  get size(): number {
    return this.values.length;
  }

  get proposalIds(): Hex[] {
    return this.values.filter(isProposalValue).map((value) => value.slice(PROPOSAL.length));
  }

  contains(value: Value): boolean {
    this.#members ??= new Set(this.values);
    return this.#members.has(value);
  }

  equals(other: HareSet): boolean {
    return this.id === other.id;
  }

  isSubSetOf(other: HareSet): boolean {
    return this.values.every((value) => other.contains(value));
  }

  add(value: Value): HareSet {
    return HareSet.of([...this.values, value]);
  }

  remove(value: Value): HareSet {
    return this.subtract(HareSet.of([value]));
  }

  union(other: HareSet): HareSet {
    return HareSet.of([...this.values, ...other.values]);
  }

  intersection(other: HareSet): HareSet {
    return HareSet.of(this.values.filter((value) => other.contains(value)));
  }

  subtract(other: HareSet): HareSet {
    return HareSet.of(this.values.filter((value) => !other.contains(value)));
  }

  complement(universe: HareSet): HareSet {
    return universe.subtract(this);
  }

  toJSON(): { id: Hex; size: number } {
    return { id: this.id, size: this.size };
  }
}
