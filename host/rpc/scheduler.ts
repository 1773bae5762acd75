import { LIMITS } from './limits.ts';

/** Work that may be interrupted at each `yield`. */
export type Job<T> = Generator<void, T>;

export interface Task {
  job: Job<unknown>;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** The tasks of one connection, which run in order. */
export type Lane = Task[];

/** Makes a job of work that is short. */
export function* atOnce<T>(work: () => T): Job<T> {
  yield;
  return work();
}

function step(lane: Lane): void {
  const [task] = lane;
  if (!task) return;
  try {
    const { done, value } = task.job.next();
    if (!done) return;
    task.resolve(value);
  } catch (error) {
    task.reject(error);
  }
  // The step may have emptied the lane, by dropping its connection.
  if (lane[0] === task) lane.shift();
}

/**
 * Shares the main thread. The clients take short turns, one in each pass of the event loop, and so do the
 * connections of a client. All turns together get at most half of the time.
 */
export class Scheduler {
  /** The lanes that have work, by client. Both are in the order of their next turn. */
  readonly #waiting = new Map<string, Set<Lane>>();
  readonly #now: () => number;
  /** How far the turns were ahead of the time between them, when the last one ended. */
  #leadMs = 0;
  #endedMs = 0;
  #isAwake = false;

  constructor(now = (): number => performance.now()) {
    this.#now = now;
  }

  run<T>(client: string, lane: Lane, job: Job<T>): Promise<T> {
    this.#waiting.set(client, (this.#waiting.get(client) ?? new Set<Lane>()).add(lane));
    if (!this.#isAwake) this.#wake();
    return new Promise((resolve, reject) => lane.push({ job, resolve, reject }));
  }

  #wake(): void {
    this.#isAwake = this.#waiting.size > 0;
    if (!this.#isAwake) return;
    const leadMs = this.#leadMs - (this.#now() - this.#endedMs);
    if (leadMs > LIMITS.leadMs) setTimeout(() => this.#takeTurn(), leadMs);
    else setImmediate(() => this.#takeTurn());
  }

  #takeTurn(): void {
    const startMs = this.#now();
    const [next] = this.#waiting;
    if (next) this.#serve(...next, startMs + LIMITS.turnMs);
    // A tick that a microtask asks for follows all microtasks, so the turn pays for those that it set off.
    queueMicrotask(() =>
      process.nextTick(() => {
        const endMs = this.#now();
        this.#leadMs = Math.max(0, this.#leadMs - (startMs - this.#endedMs)) + (endMs - startMs);
        this.#endedMs = endMs;
        this.#wake();
      }),
    );
  }

  #serve(client: string, lanes: Set<Lane>, untilMs: number): void {
    for (const lane of lanes) {
      do step(lane);
      while (lane.length > 0 && this.#now() < untilMs);
      lanes.delete(lane);
      if (lane.length > 0) lanes.add(lane);
      if (this.#now() >= untilMs) break;
    }
    this.#waiting.delete(client);
    if (lanes.size > 0) this.#waiting.set(client, lanes);
  }
}
