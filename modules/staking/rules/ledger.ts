// The totals and the validators, as one message, hook or query sees them.
import { create, type MessageInitShape } from '@bufbuild/protobuf';
import {
  addressOf,
  type Context,
  compare,
  encode,
  encodeAddress,
  epochOf,
  type Hex,
  MAX_UINT64,
  type ReadContext,
  toHex,
} from '../../api.ts';
import { genesis, type Settings } from '../genesis.ts';
import { type Book, BookSchema, type Validator, ValidatorSchema } from '../proto/gen/rows_pb.ts';
import { demand } from './failures.ts';
import { books, keys, ranking, validators } from './rows.ts';

/** A change of stake in epoch e changes the weights of e + 2. */
export const EPOCHS_OF_NOTICE = 2;

export const isCandidate = ({ isJailed, tokens }: Validator): boolean => !isJailed && tokens > 0n;
export const isTombstoned = ({ offences }: Validator): boolean => offences.length > 0;
export const operatorOf = ({ operator }: { operator: Hex }): string => encodeAddress('validator', operator);

/** Equal stakes are in the order of their operators. */
const rankOf = (validator: Validator): string | undefined =>
  isCandidate(validator)
    ? (MAX_UINT64 - validator.tokens).toString(16).padStart(16, '0') + validator.operator
    : undefined;

const bytesOf = (validator: Validator): Hex => toHex(encode(ValidatorSchema, validator));

interface Loaded {
  validator: Validator;
  /** These two are as they are stored. */
  bytes: Hex;
  rank: string | undefined;
}

/** It reads each row once, and its callers change what it gives them in place. `save` writes that back. */
export class Ledger<C extends ReadContext = ReadContext> {
  readonly context: C;
  readonly settings: Settings;
  readonly book: Book;
  readonly #storedBook: Hex;
  readonly #loaded = new Map<Hex, Loaded>();

  constructor(context: C) {
    this.context = context;
    this.settings = genesis.get(context);
    this.book = books.get(context) ?? create(BookSchema);
    this.#storedBook = toHex(encode(BookSchema, this.book));
  }

  /** As the rows count it. Genesis belongs to the first. */
  get epoch(): number {
    return Math.max(0, epochOf(this.context.params, this.context.layer)) + this.book.epochOffset;
  }

  find(operator: Hex): Validator | undefined {
    const known = this.#loaded.get(operator);
    if (known) return known.validator;
    const validator = validators.get(this.context, operator);
    if (validator)
      this.#loaded.set(operator, { validator, bytes: bytesOf(validator), rank: rankOf(validator) });
    return validator;
  }

  validator(operator: Hex): Validator {
    const validator = this.find(operator);
    demand(validator, 'NoValidator', `there is no validator ${operatorOf({ operator })}`);
    return validator;
  }

  withKey(key: Hex): Validator | undefined {
    const pointer = keys.get(this.context, addressOf('consensus', key));
    return pointer && this.find(pointer.operator);
  }

  add(fields: MessageInitShape<typeof ValidatorSchema>): Validator {
    const validator = create(ValidatorSchema, fields);
    this.#loaded.set(validator.operator, { validator, bytes: '', rank: undefined });
    return validator;
  }

  /** Those that were candidates at the last `save` and still are, largest stake first. */
  *candidates(): Generator<Validator> {
    for (const [, { operator }] of ranking.list(this.context)) {
      const validator = this.validator(operator);
      if (isCandidate(validator)) yield validator;
    }
  }

  hasCandidateBesides(validator: Validator): boolean {
    for (const other of this.candidates()) if (other !== validator) return true;
    return false;
  }

  save(this: Ledger<Context>): void {
    const { context, book } = this;
    if (toHex(encode(BookSchema, book)) !== this.#storedBook) books.set(context, '', book);
    for (const [operator, loaded] of [...this.#loaded].sort(([a], [b]) => compare(a, b))) {
      const { validator } = loaded;
      const [bytes, rank] = [bytesOf(validator), rankOf(validator)];
      if (bytes !== loaded.bytes) validators.set(context, operator, validator);
      if (rank !== loaded.rank && loaded.rank) ranking.delete(context, loaded.rank);
      if (rank !== loaded.rank && rank) ranking.set(context, rank, { operator });
      Object.assign(loaded, { bytes, rank });
    }
  }
}

export type Writing = Ledger<Context>;

export function writing(context: Context, work: (ledger: Writing) => void): void {
  const ledger = new Ledger(context);
  work(ledger);
  ledger.save();
}
