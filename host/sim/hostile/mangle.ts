// Changes one field of a protobuf message and keeps the encoding sound, so that the change gets past the decoder
// to the checks behind it. A flipped bit seldom does.
import { clone, type DescField, type DescMessage, toBinary } from '@bufbuild/protobuf';
import { concat, EMPTY, fromHex, u32 } from '../../../src/bytes.ts';
import { HareSet, MAX_INPUT_VALUES } from '../../../src/hare/set.ts';
import { decode } from '../../../src/proto/codec.ts';
import { type Message, MessageSchema, type PreRoundQuorum } from '../../../src/proto/gen/hare_pb.ts';
import type { Rng } from '../rng.ts';
import { readable } from '../wiretap.ts';

type Fields = Record<string, unknown>;

/** The sizes of the items that a field of bytes may hold: signatures, values, and anything else. */
const ITEM_BYTES = [64, 33, 1];

/** One value more than an input may have. */
const OVERFULL = concat(
  ...Array.from({ length: MAX_INPUT_VALUES + 1 }, (_, i) => concat(new Uint8Array(29), u32(i))),
);

function changedBytes(bytes: Uint8Array, rng: Rng): Uint8Array {
  const size = ITEM_BYTES.find((each) => bytes.length % each === 0) ?? 1;
  const [rest, last] = [bytes.subarray(0, -size), bytes.subarray(-size)];
  return rng.pick([
    () => rest,
    () => concat(bytes, last),
    () => concat(last, rest),
    () => concat(bytes, new Uint8Array(size).fill(rng.pick([2, 255]))),
    () => concat(bytes, Uint8Array.of(255)),
    () => concat(Uint8Array.of(0), bytes),
    () => (size === 33 ? OVERFULL : EMPTY),
  ])();
}

function changed(value: unknown, rng: Rng): unknown {
  if (typeof value === 'number')
    return rng.pick([value + 1, value + 1, value + 5, Math.max(0, value - 1), 0]);
  if (typeof value === 'bigint') return value + 1n;
  if (value instanceof Uint8Array) return changedBytes(value, rng);
  if (!Array.isArray(value)) return undefined;
  const [rest, last] = [value.slice(0, -1), value.slice(-1)];
  return rng.pick([
    rest,
    [...value, ...last],
    [...last, ...rest],
    [...rest, ...last.map((item) => changed(item, rng))],
  ]);
}

/** Each field, nested ones too, with the object that holds it. */
function fieldsOf(schema: DescMessage, holder: Fields): [DescField, Fields][] {
  return schema.fields.flatMap((field) => {
    const inner = field.fieldKind === 'message' && (holder[field.localName] as Fields | undefined);
    return [[field, holder], ...(inner && field.message ? fieldsOf(field.message, inner) : [])];
  });
}

/** The last signer stands three times, in due order. */
function thrice({ votes, setIds }: PreRoundQuorum): void {
  for (const fill of [254, 255]) {
    if (!votes) return;
    votes.signers = concat(votes.signers, votes.signers.subarray(-1));
    votes.signatures = concat(votes.signatures, votes.signatures.subarray(-64));
    setIds.push(new Uint8Array(32).fill(fill));
  }
}

export class Mangler {
  readonly #rng: Rng;
  /** The last value seen in each field, for a message that lacks the field. */
  readonly #spares = new Map<DescField, unknown>();

  constructor(rng: Rng) {
    this.#rng = rng;
  }

  /** For that `share` of a Hare message's fields, a copy in which the field is changed, added or removed. */
  copiesOf(data: Uint8Array, share: number): Uint8Array[] {
    const rng = this.#rng;
    const original = decode(MessageSchema, data);
    const copyWith = (edit: (copy: Message) => void): Uint8Array => {
      const copy = clone(MessageSchema, original);
      edit(copy);
      // A changed set should not fail on its id alone.
      const set = copy.set !== original.set && rng.chance(0.7) && copy.set;
      if (set) copy.setId = fromHex(readable(() => HareSet.decode(set).id) ?? '00'.repeat(32));
      return toBinary(MessageSchema, copy);
    };
    const copies = fieldsOf(MessageSchema, original).flatMap(
      ([field, { [field.localName]: value }], place) => {
        if (value !== undefined) this.#spares.set(field, value);
        if (!rng.chance(share)) return [];
        return copyWith((copy) => {
          const [, holder = {}] = fieldsOf(MessageSchema, copy)[place] ?? [];
          holder[field.localName] = value === undefined ? this.#spares.get(field) : changed(value, rng);
        });
      },
    );
    return original.preRounds
      ? [...copies, copyWith(({ preRounds }) => preRounds && thrice(preRounds))]
      : copies;
  }
}
