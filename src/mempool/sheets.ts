// Held txs are stored many to a row, as a row costs more to write and to delete than a tx does to admit.
import type { Hex } from '../bytes.ts';
import { attempt, Malformed } from '../errors.ts';
import { type Store, scanPrefix, type Write } from '../ports.ts';
import { decode, encode } from '../proto/codec.ts';
import { type Sheet_HeldTx, SheetSchema } from '../proto/gen/mempool_pb.ts';

/** Then the sheet's number. The value is a Sheet. */
const SHEET_PREFIX = 'm/t/';
/** Then the sheet's number. The value has a byte for each place that is struck out. */
const STRUCK_PREFIX = 'm/x/';
/** A sheet ends with the tx that takes it to either. */
const MAX_SHEET_TXS = 256;
const SHEET_BYTES = 64 << 10;
/** A sheet is rewritten once it holds this many txs for each that is not struck out. */
const MAX_WASTE = 4;

export type HeldTx = Omit<Sheet_HeldTx, '$typeName'>;

interface Sheet {
  number: number;
  /** By place. Those struck out are undefined. */
  ids: (Hex | undefined)[];
}

const struckIn = ({ ids }: Sheet): number[] => [...ids.keys()].filter((place) => !ids[place]);

/** Which txs the store holds, and where. A tx that changes is struck out, and written anew if it is still held. */
export class Sheets {
  readonly #byId = new Map<Hex, Sheet>();
  #count = 0;

  /** `take` gives the id of a stored tx. It may throw Malformed. */
  async read(store: Store, take: (held: HeldTx) => Hex): Promise<void> {
    for await (const [key, value] of scanPrefix(store, SHEET_PREFIX)) {
      const number = Number(key.slice(SHEET_PREFIX.length));
      const struck = new Set(store.get(STRUCK_PREFIX + number));
      const ids = attempt(() =>
        decode(SheetSchema, value).txs.map((held, place) => (struck.has(place) ? undefined : take(held))),
      );
      if (ids instanceof Malformed) throw new Error(`the stored row ${key} is damaged: ${ids.message}`);
      this.#note({ number, ids });
    }
    // A power cut may lose a sheet and keep its later strikes, which must not fall on a new sheet of that number.
    for await (const [key] of scanPrefix(store, STRUCK_PREFIX))
      this.#count = Math.max(this.#count, Number(key.slice(STRUCK_PREFIX.length)) + 1);
  }

  /** The writes that bring the store up to date. `find` gives undefined for a tx that is no longer held. */
  update(changed: Iterable<Hex>, find: (id: Hex) => HeldTx | undefined): Write[] {
    const unwritten = [...changed];
    const touched = new Set<Sheet>();
    for (const id of unwritten) {
      const sheet = this.#byId.get(id);
      if (!sheet) continue;
      this.#byId.delete(id);
      touched.add(sheet);
    }
    const writes: Write[] = [];
    for (const sheet of touched) {
      sheet.ids = sheet.ids.map((id) => (id && this.#byId.has(id) ? id : undefined));
      const left = sheet.ids.filter((id) => id !== undefined);
      if (left.length * MAX_WASTE > sheet.ids.length) {
        writes.push([STRUCK_PREFIX + sheet.number, Uint8Array.from(struckIn(sheet))]);
        continue;
      }
      writes.push([SHEET_PREFIX + sheet.number, undefined], [STRUCK_PREFIX + sheet.number, undefined]);
      unwritten.push(...left);
    }
    return [...writes, ...this.#write(unwritten, find)];
  }

  *#write(unwritten: readonly Hex[], find: (id: Hex) => HeldTx | undefined): Generator<Write> {
    for (let next = 0; next < unwritten.length; ) {
      const sheet: Sheet = { number: this.#count, ids: [] };
      const txs: HeldTx[] = [];
      for (let bytes = 0; next < unwritten.length && bytes < SHEET_BYTES && txs.length < MAX_SHEET_TXS; ) {
        const id = unwritten[next++] as Hex;
        const held = find(id);
        if (!held) continue;
        sheet.ids.push(id);
        txs.push(held);
        bytes += held.raw.length;
      }
      if (txs.length === 0) return;
      this.#note(sheet);
      yield [SHEET_PREFIX + sheet.number, encode(SheetSchema, { txs })];
    }
  }

  #note(sheet: Sheet): void {
    for (const id of sheet.ids) if (id) this.#byId.set(id, sheet);
    this.#count = Math.max(this.#count, sheet.number + 1);
  }
}
