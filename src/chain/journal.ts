import type { Hex } from '../bytes.ts';
import { invariant } from '../errors.ts';
import { type Entry, type Store, scanPrefix, type Write } from '../ports.ts';
import { formatStamp, hasFormat, readJson, toJson } from './format.ts';

const JOURNAL_FORMAT = 1;
const HIGHEST = 'highest';
const LAST_RUN = 'lastRun';
const DOUBTED = 'doubted';
const RECORDS = 'r/';

/** Where a signature belongs. Slots are per parent and per protocol. */
export interface Position {
  layer: number;
  parent: Hex;
}

interface Domains {
  genesisHash: Hex;
  domain(layer: number): Hex;
}

/** These let a validator sign from `layer` on. */
const startWrites = (layer: number): Write[] => [
  formatStamp(JOURNAL_FORMAT),
  [HIGHEST, toJson(layer)],
  [DOUBTED, undefined],
];

/** Makes an empty journal. */
export const createJournal = (store: Store): Promise<void> => store.write(startWrites(0), { sync: true });

/** What this node signed in the highest layer that it signed in, and the data of its Hare input. */
export class Journal {
  readonly #store: Store;
  readonly #chain: Domains | undefined;
  #records = new Map<string, Uint8Array>();
  /** Undefined while the journal is missing. */
  #highest: number | undefined;
  #lastRun = -1;
  #isDoubted = false;

  constructor(store: Store, chain?: Domains) {
    this.#store = store;
    this.#chain = chain;
  }

  /** A release that missed an upgrade has filled the layer's slots with what no longer counts. */
  #keyOf({ layer, parent }: Position, slot: string): string {
    const domain = this.#chain?.domain(layer);
    return `${RECORDS}${layer}/${parent}${domain === this.#chain?.genesisHash ? '' : `@${domain}`}/${slot}`;
  }

  async open(): Promise<void> {
    if (!hasFormat(this.#store, 'journal', JOURNAL_FORMAT)) return;
    this.#highest = readJson(this.#store, HIGHEST);
    this.#lastRun = readJson(this.#store, LAST_RUN) ?? -1;
    this.#isDoubted = this.#store.get(DOUBTED) !== undefined;
    for await (const [key, value] of scanPrefix(this.#store, RECORDS)) this.#records.set(key, value);
  }

  /** The node cannot know what it has signed, so it signs nothing. */
  get isMissing(): boolean {
    return this.#highest === undefined || this.#isDoubted;
  }

  /** Makes it count as missing. What it holds was still signed, so that stays, and binds after `restart`. */
  doubt(): Promise<void> {
    this.#isDoubted = true;
    return this.#store.write([[DOUBTED, toJson(true)]], { sync: true });
  }

  /** The highest layer signed in, which shows that the one before it was decided. */
  get highest(): number {
    return this.#highest ?? 0;
  }

  /** Replaces a missing journal, in one write. The beacon's run of `epoch` counts as taken part in. */
  restart(layer: number, epoch: number): Promise<void> {
    const older = layer > this.highest ? this.#forget() : [];
    this.#highest = Math.max(layer, this.highest);
    this.#isDoubted = false;
    this.#lastRun = Math.max(epoch, this.#lastRun);
    const writes: Write[] = [...older, ...startWrites(this.#highest), [LAST_RUN, toJson(this.#lastRun)]];
    return this.#store.write(writes, { sync: true });
  }

  /** Nothing is signed for a layer below the highest, whose records are gone. */
  covers(layer: number): boolean {
    return !this.isMissing && layer >= this.highest;
  }

  get(at: Position, slot: string): Uint8Array | undefined {
    return this.#records.get(this.#keyOf(at, slot));
  }

  /** The values of the slots that start with `prefix`. */
  list(at: Position, prefix: string): Uint8Array[] {
    const start = this.#keyOf(at, prefix);
    return [...this.#records].filter(([key]) => key.startsWith(start)).map(([, value]) => value);
  }

  /** Takes the slots at once, and resolves when they are flushed. A layer's first record drops the older ones. */
  record(at: Position, slots: readonly Entry[]): Promise<void> {
    invariant(this.covers(at.layer), 'nothing is signed below the highest layer');
    const writes: Write[] = [];
    if (at.layer !== this.#highest) {
      writes.push(...this.#forget(), [HIGHEST, toJson(at.layer)]);
      this.#highest = at.layer;
    }
    for (const [slot, value] of slots) {
      this.#records.set(this.#keyOf(at, slot), value);
      writes.push([this.#keyOf(at, slot), value]);
    }
    return this.#store.write(writes, { sync: true });
  }

  /** Gives the writes that delete the records. */
  #forget(): Write[] {
    const keys = [...this.#records.keys()];
    this.#records = new Map();
    return keys.map((key) => [key, undefined]);
  }

  /** The last epoch in whose beacon run this node took part, or -1. */
  get lastRun(): number {
    return this.#lastRun;
  }

  recordRun(epoch: number): Promise<void> {
    this.#lastRun = epoch;
    return this.#store.write([[LAST_RUN, toJson(epoch)]], { sync: true });
  }
}
