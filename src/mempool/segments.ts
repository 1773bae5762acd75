// Held txs are stored many to a row, as a row costs more to write and to delete than a tx does to admit.
import type { Hex } from '../bytes.ts';
import { attempt, Malformed } from '../errors.ts';
import { type Store, scanPrefix, type Write } from '../ports.ts';
import { decode, encode } from '../proto/codec.ts';
import { type Segment_HeldTx, SegmentSchema } from '../proto/gen/mempool_pb.ts';

/** The segment's number follows. The value is a Segment. */
const SEGMENT_PREFIX = 'm/t/';
/** The segment's number follows. The value has a byte for each place that is struck out. */
const STRUCK_PREFIX = 'm/x/';
/** A segment ends with the tx that takes it to either limit. */
const MAX_SEGMENT_TXS = 256;
const SEGMENT_BYTES = 64 << 10;
/** A segment is rewritten once it holds this many txs for each that is not struck out. */
const MAX_WASTE = 4;

export type HeldTx = Omit<Segment_HeldTx, '$typeName'>;

interface Segment {
  number: number;
  /** They are listed by place. Those struck out are undefined. */
  ids: (Hex | undefined)[];
}

const struckIn = ({ ids }: Segment): number[] => [...ids.keys()].filter((place) => !ids[place]);

/** This knows where each tx is stored. One that changes is struck out, and written anew if still held. */
export class Segments {
  readonly #byId = new Map<Hex, Segment>();
  #count = 0;

  /** `take` gives the id of a stored tx. It may throw Malformed. */
  async read(store: Store, take: (held: HeldTx) => Hex): Promise<void> {
    for await (const [key, value] of scanPrefix(store, SEGMENT_PREFIX)) {
      const number = Number(key.slice(SEGMENT_PREFIX.length));
      const struck = new Set(store.get(STRUCK_PREFIX + number));
      const ids = attempt(() =>
        decode(SegmentSchema, value).txs.map((held, place) => (struck.has(place) ? undefined : take(held))),
      );
      if (ids instanceof Malformed) throw new Error(`the stored row ${key} is damaged: ${ids.message}`);
      this.#note({ number, ids });
    }
    // A power cut may lose a segment and keep its strikes, which must not fall on a new one of that number.
    for await (const [key] of scanPrefix(store, STRUCK_PREFIX))
      this.#count = Math.max(this.#count, Number(key.slice(STRUCK_PREFIX.length)) + 1);
  }

  /** These writes bring the store up to date. `find` gives undefined for a tx that is no longer held. */
  update(changed: Iterable<Hex>, find: (id: Hex) => HeldTx | undefined): Write[] {
    const unwritten = [...changed];
    const touched = new Set<Segment>();
    for (const id of unwritten) {
      const segment = this.#byId.get(id);
      if (!segment) continue;
      this.#byId.delete(id);
      touched.add(segment);
    }
    const writes: Write[] = [];
    for (const segment of touched) {
      segment.ids = segment.ids.map((id) => (id && this.#byId.has(id) ? id : undefined));
      const left = segment.ids.filter((id) => id !== undefined);
      if (left.length * MAX_WASTE > segment.ids.length) {
        writes.push([STRUCK_PREFIX + segment.number, Uint8Array.from(struckIn(segment))]);
        continue;
      }
      writes.push([SEGMENT_PREFIX + segment.number, undefined], [STRUCK_PREFIX + segment.number, undefined]);
      unwritten.push(...left);
    }
    return [...writes, ...this.#write(unwritten, find)];
  }

  *#write(unwritten: readonly Hex[], find: (id: Hex) => HeldTx | undefined): Generator<Write> {
    for (let next = 0; next < unwritten.length; ) {
      const segment: Segment = { number: this.#count, ids: [] };
      const txs: HeldTx[] = [];
      for (
        let bytes = 0;
        next < unwritten.length && bytes < SEGMENT_BYTES && txs.length < MAX_SEGMENT_TXS;
      ) {
        const id = unwritten[next++] as Hex;
        const held = find(id);
        if (!held) continue;
        segment.ids.push(id);
        txs.push(held);
        bytes += held.raw.length;
      }
      if (txs.length === 0) return;
      this.#note(segment);
      yield [SEGMENT_PREFIX + segment.number, encode(SegmentSchema, { txs })];
    }
  }

  #note(segment: Segment): void {
    for (const id of segment.ids) if (id) this.#byId.set(id, segment);
    this.#count = Math.max(this.#count, segment.number + 1);
  }
}
