import { LRUCache } from 'lru-cache';
import type { Clock, PeerId } from '../src/ports.ts';
import { Allowance } from './allowance.ts';

/** Milliseconds of the main thread. */
const EACH_PEER = { perSecond: 250, burst: 50 };
const ALL_PEERS = { perSecond: 400, burst: 50 };
const USAGE_HALF_LIFE_MS = 10_000;
/** A new identity starts as one that has had this much, so that it does not go ahead of the quiet ones. */
const NEWCOMER_USAGE_MS = 100;
const MAX_REMEMBERED_PEERS = 4096;

/**
 * Shares out the time that goes into answering peers. A request beyond the budget waits and is never refused,
 * so a peer that knows nothing of budgets sees only a slower answer.
 */
export class Turns {
  readonly #clock: Clock;
  readonly #isConfigured: (peer: PeerId) => boolean;
  readonly #each: Allowance;
  readonly #all: Allowance;
  readonly #usage = new LRUCache<PeerId, { ms: number; atMs: number }>({ max: MAX_REMEMBERED_PEERS });
  /** In order of arrival. The limits on streams bound it. */
  readonly #waiting = new Set<{ peer: PeerId; run(): void }>();
  #timer: unknown;

  constructor(clock: Clock, isConfigured: (peer: PeerId) => boolean) {
    this.#clock = clock;
    this.#isConfigured = isConfigured;
    this.#each = new Allowance(() => clock.now(), EACH_PEER);
    this.#all = new Allowance(() => clock.now(), ALL_PEERS);
  }

  /** Runs the work in the peer's turn, and charges the time that it takes. Rejects if `signal` comes first. */
  take<T>(peer: PeerId, signal: AbortSignal, work: () => T): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      signal.throwIfAborted();
      const leave = (): void => {
        this.#waiting.delete(turn);
        reject(signal.reason);
      };
      const run = (): void => {
        signal.removeEventListener('abort', leave);
        const beganMs = this.#clock.now();
        try {
          resolve(work());
        } catch (error) {
          reject(error);
        }
        this.charge(peer, this.#clock.now() - beganMs);
      };
      const turn = { peer, run };
      signal.addEventListener('abort', leave, { once: true });
      this.#waiting.add(turn);
      this.#serve();
    });
  }

  /** For work that cannot be timed. */
  charge(peer: PeerId, costMs: number): void {
    this.#each.charge(peer, costMs);
    this.#all.charge('', costMs);
    this.#usage.set(peer, { ms: this.#usageOf(peer) + costMs, atMs: this.#clock.now() });
  }

  #usageOf(peer: PeerId): number {
    const usage = this.#usage.peek(peer);
    if (!usage) return NEWCOMER_USAGE_MS;
    return usage.ms / 2 ** ((this.#clock.now() - usage.atMs) / USAGE_HALF_LIFE_MS);
  }

  /** Configured peers go first, and then whoever has had least of late. */
  #serve(): void {
    this.#clock.clearTimeout(this.#timer);
    const rank = (peer: PeerId): number => (this.#isConfigured(peer) ? 0 : this.#usageOf(peer));
    while (this.#waiting.size > 0) {
      const turns = [...this.#waiting];
      const waitMs = this.#all.waitMs('') || Math.min(...turns.map(({ peer }) => this.#each.waitMs(peer)));
      if (waitMs > 0) {
        this.#timer = this.#clock.setTimeout(() => this.#serve(), Math.ceil(waitMs));
        return;
      }
      const next = turns
        .filter(({ peer }) => this.#each.waitMs(peer) === 0)
        .reduce((best, turn) => (rank(turn.peer) < rank(best.peer) - 1 ? turn : best));
      this.#waiting.delete(next);
      next.run();
    }
  }
}
