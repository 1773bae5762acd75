import { LRUCache } from 'lru-cache';

const MAX_SPENDERS = 4096;
/** While all together are this far over, each one's costs count once more. */
const CROWDING_MS = 10;

export interface Rate {
  perSecond: number;
  /** What may be spent at once, after a rest. */
  burst: number;
}

/** A token bucket for each spender. A cost is charged once it is known, so a bucket can be overdrawn. */
export class Allowance {
  readonly #now: () => number;
  readonly #rate: Rate;
  /** When each bucket is full again. */
  readonly #fullMs: LRUCache<string, number>;

  constructor(now: () => number, rate: Rate, maxSpenders = MAX_SPENDERS) {
    this.#fullMs = new LRUCache({ max: maxSpenders });
    this.#now = now;
    this.#rate = rate;
  }

  charge(spender: string, cost: number): void {
    const fromMs = Math.max(this.#now(), this.#fullMs.get(spender) ?? 0);
    this.#fullMs.set(spender, fromMs + (1000 * cost) / this.#rate.perSecond);
  }

  /** How long until it is no longer overdrawn. */
  waitMs(spender: string): number {
    const { burst, perSecond } = this.#rate;
    return Math.max(0, (this.#fullMs.peek(spender) ?? 0) - (1000 * burst) / perSecond - this.#now());
  }
}

/** Identities are free, so strangers also share twice the rate. Costs rise for all of them until they fit it. */
export class SharedAllowance extends Allowance {
  readonly #total: Allowance;

  constructor(now: () => number, rate: Rate) {
    super(now, rate);
    this.#total = new Allowance(now, { perSecond: 2 * rate.perSecond, burst: 2 * rate.burst }, 1);
  }

  chargeStranger(spender: string, cost: number): void {
    this.charge(spender, cost * (1 + this.#total.waitMs('') / CROWDING_MS));
    this.#total.charge('', cost);
  }
}
