import { compare, fromHex, type Hex, sha256Hex, u32, utf8 } from '../bytes.ts';
import { wellFormed } from '../errors.ts';
import { hexList } from '../proto/codec.ts';

/** A proposal, or a numbered part of one. It takes 33 bytes: a kind, then an id. */
export type Value = Hex;

export const MAX_INPUT_VALUES = 512;

const VALUE_BYTES = 33;
const PROPOSAL = '00';
const PART = '01';
const TAG = utf8('leveret/set');

export const proposalValue = (id: Hex): Value => PROPOSAL + id;
/** Validators back each part by itself, so those who differ on one part still agree on the rest of its proposal. */
export const partValue = (domain: string, proposalId: Hex, part: number): Value =>
  PART + sha256Hex(utf8(domain), fromHex(proposalId), u32(part));
export const isProposalValue = (value: Value): boolean => value.startsWith(PROPOSAL);

/** What Hare agrees on. It is immutable, so it may stand in a machine's context. */
export class HareSet {
  static readonly EMPTY = HareSet.of([]);
  readonly id: Hex;
  readonly #bytes: Uint8Array;
  /** Made on first use, so that a large set in a message that is then ignored costs little. */
  #values: readonly Value[] | undefined;
  #members: ReadonlySet<Value> | undefined;

  private constructor(bytes: Uint8Array, values?: readonly Value[]) {
    this.id = sha256Hex(TAG, bytes);
    this.#bytes = bytes;
    this.#values = values;
  }

  static of(values: Iterable<Value>): HareSet {
    const sorted = [...new Set(values)].sort(compare);
    return new HareSet(fromHex(sorted.join('')), sorted);
  }

  static decode(bytes: Uint8Array): HareSet {
    wellFormed(bytes.length % VALUE_BYTES === 0, 'a set is not a whole number of 33-byte items');
    for (let at = VALUE_BYTES; at < bytes.length; at += VALUE_BYTES) {
      let i = at;
      while (i < at + VALUE_BYTES - 1 && bytes[i] === bytes[i - VALUE_BYTES]) i++;
      wellFormed((bytes[i] ?? 0) > (bytes[i - VALUE_BYTES] ?? 0), "a set's values do not ascend");
    }
    wellFormed((bytes.at(-VALUE_BYTES) ?? 0) <= Number(PART), 'a value is of no known kind');
    return new HareSet(bytes);
  }

  encode(): Uint8Array {
    return this.#bytes;
  }

  /** Ascending. */
  get values(): readonly Value[] {
    this.#values ??= hexList(this.#bytes, VALUE_BYTES, 'a set');
    return this.#values;
  }

  get size(): number {
    return this.#bytes.length / VALUE_BYTES;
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

  union(other: HareSet): HareSet {
    return HareSet.of([...this.values, ...other.values]);
  }

  toJSON(): { id: Hex; size: number } {
    return { id: this.id, size: this.size };
  }
}
