/** This binary heap holds distinct items. An item's rank must not change inside it. */
export class Heap<T> {
  readonly #items: T[] = [];
  /** It is made at the first `delete`, since it costs more to keep than the heap does. */
  #places: Map<T, number> | undefined;
  readonly #compare: (a: T, b: T) => number;

  constructor(compare: (a: T, b: T) => number) {
    this.#compare = compare;
  }

  get first(): T | undefined {
    return this.#items[0];
  }

  add(item: T): void {
    this.#items.push(item);
    this.#sift(item, this.#items.length - 1);
  }

  delete(item: T): void {
    this.#places ??= new Map(this.#items.map((held, place) => [held, place]));
    const place = this.#places.get(item);
    if (place !== undefined) this.#remove(item, place);
  }

  pop(): T | undefined {
    const { first } = this;
    if (first !== undefined) this.#remove(first, 0);
    return first;
  }

  /** The first m items cost O(m log m), whatever the size. The heap must not change meanwhile. */
  *sorted(): Generator<T> {
    const items = this.#items;
    const frontier = new Heap<number>((a, b) => this.#compare(items[a] as T, items[b] as T));
    if (items.length > 0) frontier.add(0);
    for (let place = frontier.pop(); place !== undefined; place = frontier.pop()) {
      yield items[place] as T;
      for (const child of [2 * place + 1, 2 * place + 2]) if (child < items.length) frontier.add(child);
    }
  }

  #remove(item: T, place: number): void {
    this.#places?.delete(item);
    const last = this.#items.pop() as T;
    if (last !== item) this.#sift(last, place);
  }

  /** The hole at `place` moves up or down to where `item` belongs, and `item` fills it. */
  #sift(item: T, place: number): void {
    const items = this.#items;
    let hole = place;
    while (hole > 0 && this.#compare(item, items[(hole - 1) >> 1] as T) < 0) {
      this.#put(items[(hole - 1) >> 1] as T, hole);
      hole = (hole - 1) >> 1;
    }
    for (let child = 2 * hole + 1; child < items.length; child = 2 * hole + 1) {
      if (child + 1 < items.length && this.#compare(items[child + 1] as T, items[child] as T) < 0) child++;
      if (this.#compare(items[child] as T, item) >= 0) break;
      this.#put(items[child] as T, hole);
      hole = child;
    }
    this.#put(item, hole);
  }

  #put(item: T, place: number): void {
    this.#items[place] = item;
    this.#places?.set(item, place);
  }
}
