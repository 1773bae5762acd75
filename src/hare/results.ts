import type { Decision } from './certificate.ts';

export const LAYER_BUFFER = 20;

export class ResultError extends Error {
  override readonly name: 'ErrTooOld' | 'ErrNoResult' | 'ErrTooLate';

  constructor(name: ResultError['name'], layer: number) {
    super(`${name}: layer ${layer}`);
    this.name = name;
  }
}

/** The decisions of the last LAYER_BUFFER layers, whether from Hare or from sync. */
export class Results {
  readonly #decisions = new Map<number, Decision>();
  #latest = 0;

  #isBelowBuffer(layer: number): boolean {
    return layer <= this.#latest - LAYER_BUFFER;
  }

  add(decision: Decision): void {
    if (this.#isBelowBuffer(decision.layer)) throw new ResultError('ErrTooLate', decision.layer);
    this.#decisions.set(decision.layer, decision);
    this.#latest = Math.max(this.#latest, decision.layer);
    for (const layer of this.#decisions.keys()) if (this.#isBelowBuffer(layer)) this.#decisions.delete(layer);
  }

  find(layer: number): Decision | undefined {
    return this.#decisions.get(layer);
  }

  getResult(layer: number): Decision {
    const decision = this.find(layer);
    if (!decision) throw new ResultError(this.#isBelowBuffer(layer) ? 'ErrTooOld' : 'ErrNoResult', layer);
    return decision;
  }
}
