import type { Params } from '../../../src/chain/params.ts';
import type { MessageType } from '../../../src/hare/message.ts';
import type { Rng } from '../rng.ts';
import { type Cast, drawSeed, someOf } from './cast.ts';
import type { Move, MoveOf } from './moves.ts';

/** One layer of Hare, under attack for some iterations. */
export interface Siege extends Cast {
  params: Params;
  layer: number;
  /** Those with a leader. A script numbers them from 0, even if the fast path comes before them. */
  iterations: number;
  hasFastPath?: boolean;
  /** `faulty` or `honest` for the first iterations, as far as that is known. */
  leaders: readonly string[];
}

export type Vote = MoveOf<'vote'>;

/** Collects moves, with short ways to write the usual ones. */
export class Script {
  readonly moves: Move[] = [];
  readonly rng: Rng;
  readonly siege: Siege;
  /** Two sides that last, so that the moves of a run pull the same way. */
  readonly sides: [string[], string[]];
  /** Such a run makes none of the side moves, which would often spoil a long line of play. */
  readonly isSingleMinded: boolean;

  constructor(rng: Rng, siege: Siege) {
    const names = rng.shuffle(siege.honest);
    const first = rng.between(1, Math.max(1, names.length - 1));
    this.rng = rng;
    this.isSingleMinded = siege.iterations > 1 && rng.chance(0.35);
    this.siege = siege;
    this.sides = [names.slice(0, first), names.slice(first)];
  }

  /** Some of the honest nodes, and then the rest. */
  split(): [string[], string[]] {
    const { rng, siege, sides } = this;
    const some = rng.chance(0.7) ? rng.pick(sides) : someOf(rng, siege.honest, siege.honest.length - 1);
    return [some, siege.honest.filter((name) => !some.includes(name))];
  }

  /** Whether to make a side move. */
  strays(share: number): boolean {
    return !this.isSingleMinded && this.rng.chance(share);
  }

  /** Undefined stands for all. */
  receivers(allShare: number): string[] | undefined {
    return this.rng.chance(allShare) ? undefined : this.split()[0];
  }

  mayLead(iteration: number): boolean {
    return this.siege.leaders[iteration] !== 'honest';
  }

  vote(message: MessageType, iteration: number, more: Partial<Vote> = {}): void {
    const { layer, faulty } = this.siege;
    if (faulty.length === 0 || more.to?.length === 0) return;
    this.moves.push({
      kind: 'vote',
      layer,
      message,
      iteration,
      afterMs: 0,
      seed: drawSeed(this.rng),
      ...more,
    });
  }

  drop(filter: Omit<MoveOf<'drop'>, 'kind'>): void {
    if (filter.to?.length !== 0 && filter.from?.length !== 0)
      this.moves.push({ kind: 'drop', layer: this.siege.layer, ...filter });
  }

  propose(node: string, more: Partial<MoveOf<'propose'>>): void {
    const { layer } = this.siege;
    this.moves.push({
      kind: 'propose',
      layer,
      node,
      stamp: 'now',
      txs: 'none',
      afterMs: 0,
      seed: drawSeed(this.rng),
      ...more,
    });
  }
}
