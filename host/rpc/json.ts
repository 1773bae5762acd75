// JSON that is written a piece at a time, so that a large result never holds up the main thread.
// A result may hold a generator in place of an array, and a function that returns a job in place of any value.
import { isGeneratorObject } from 'node:util/types';
import type { Job } from './scheduler.ts';

const CHUNK_CHARACTERS = 64 << 10;

/** A list whose items are made only as they are written. */
export function* lazyMap<T, U>(items: Iterable<T>, view: (item: T) => U): Generator<U> {
  for (const item of items) yield view(item);
}

const isLazy = (value: unknown): value is object =>
  typeof value === 'function' ||
  (typeof value === 'object' &&
    value !== null &&
    (isGeneratorObject(value) || Object.values(value).some(isLazy)));

function* pieces(value: unknown): Generator<string> {
  if (!isLazy(value)) yield JSON.stringify(value);
  else if (typeof value === 'function') {
    const job: Job<unknown> = value();
    let step = job.next();
    for (; !step.done; step = job.next()) yield '';
    yield* pieces(step.value);
  } else if (Symbol.iterator in value) {
    let before = '[';
    for (const item of value as Iterable<unknown>) {
      yield before;
      yield* pieces(item);
      before = ',';
    }
    yield before === '[' ? '[]' : ']';
  } else {
    let before = '{';
    for (const [key, member] of Object.entries(value)) {
      if (member === undefined) continue;
      yield `${before}${JSON.stringify(key)}:`;
      yield* pieces(member);
      before = ',';
    }
    yield '}';
  }
}

/** `onGrowth` hears the size of each chunk, and may throw to end the work. */
export function* writeJson(value: object, onGrowth: (bytes: number) => void): Job<Buffer> {
  const chunks: Buffer[] = [];
  let text = '';
  const flush = (): Buffer => {
    const chunk = Buffer.from(text);
    text = '';
    chunks.push(chunk);
    onGrowth(chunk.length);
    return chunk;
  };
  for (const piece of pieces(value)) {
    text += piece;
    if (text.length >= CHUNK_CHARACTERS) flush();
    yield;
  }
  const last = flush();
  return chunks.length === 1 ? last : Buffer.concat(chunks);
}

/** JSON that many clients want. It is written once, in the turns of whoever waits for it. */
export class SharedJson {
  readonly #value: () => object;
  #job: Job<Buffer> | undefined;
  #json: Buffer | undefined;
  #onGrowth = (_bytes: number): void => {};

  constructor(value: () => object) {
    this.#value = value;
  }

  /** `onGrowth` hears of the chunks that this caller writes. */
  *write(onGrowth: (bytes: number) => void): Job<Buffer> {
    while (!this.#json) {
      const job = this.#job ?? writeJson(this.#value(), (bytes) => this.#onGrowth(bytes));
      // A job that throws is over, so the next caller must start a new one.
      this.#job = undefined;
      this.#onGrowth = onGrowth;
      const step = job.next();
      if (step.done) this.#json = step.value;
      else this.#job = job;
      yield;
    }
    return this.#json;
  }
}
