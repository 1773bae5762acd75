// JSON rows and numbered lists on the node's own disk.
import { asBuffer, type ModuleNode, utf8 } from '../../api.ts';

export interface Page<T> {
  /** Newest first. */
  items: T[];
  /** The `before` of the next page, unless this is the last. */
  next: string | null;
}

export interface PageRequest {
  before: number | undefined;
  limit: number;
}

/** Changes stay in memory until they are saved, all at once. */
export class Tables {
  readonly #store: ModuleNode['local'];
  readonly #unsaved = new Map<string, unknown>();

  constructor(store: ModuleNode['local']) {
    this.#store = store;
  }

  get unsavedRows(): number {
    return this.#unsaved.size;
  }

  get<T>(key: string): T | undefined {
    if (this.#unsaved.has(key)) return this.#unsaved.get(key) as T;
    const bytes = this.#store.get(key);
    return bytes && JSON.parse(asBuffer(bytes).toString());
  }

  set(key: string, value: unknown): void {
    this.#unsaved.set(key, value);
  }

  /** The place of its oldest item, and the place after its newest. */
  #span(list: string): [first: number, end: number] {
    return this.get(list) ?? [0, 0];
  }

  oldest<T>(list: string): T | undefined {
    return this.get(`${list}/${this.#span(list)[0]}`);
  }

  dropOldest(list: string): void {
    const [first, end] = this.#span(list);
    this.set(`${list}/${first}`, undefined);
    this.set(list, [first + 1, end]);
  }

  at<T>(list: string, place: number): T {
    return this.get(`${list}/${place}`) as T;
  }

  /** Gives the item's place. */
  append(list: string, item: unknown): number {
    const [first, place] = this.#span(list);
    this.set(`${list}/${place}`, item);
    this.set(list, [first, place + 1]);
    return place;
  }

  page<T>(list: string, { before = Infinity, limit }: PageRequest): Page<T> {
    const [first, after] = this.#span(list);
    const end = Math.min(before, after);
    const items = Array.from({ length: Math.min(limit, end - first) }, (_, i) =>
      this.at<T>(list, end - 1 - i),
    );
    return { items, next: end - limit > first ? String(end - limit) : null };
  }

  /** Nothing may be set meanwhile. It is synced, or a power cut could keep a later save and lose this one. */
  async save(): Promise<void> {
    const rows = [...this.#unsaved].map(
      ([key, value]) => [key, value === undefined ? value : utf8(JSON.stringify(value))] as const,
    );
    await this.#store.write(rows, { sync: true });
    this.discard();
  }

  discard(): void {
    this.#unsaved.clear();
  }
}
