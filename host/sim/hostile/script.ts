import type { Params } from '../../../src/chain/params.ts';
import type { MessageType } from '../../../src/hare/message.ts';
import type { Dice } from '../dice.ts';
import { type Cast, drawSeed, someOf } from './cast.ts';
import type { Move, MoveOf } from './moves.ts';

/** One layer of Hare, under attack for some iterations. */
export interface Siege extends Cast {
  params: Params;
  layer: number;
  iterations: number;
  /** `faulty` or `honest` for the first iterations, as far as that is known. */
  leaders: readonly string[];
}

export type Vote = MoveOf<'vote'>;

/** Collects moves, with short ways to write the usual ones. */
export class Script {
  readonly moves: Move[] = [];
  readonly dice: Dice;
  readonly siege: Siege;
  /** Two sides that last, so that the moves of a run pull the same way. */
  readonly sides: [string[], string[]];
  /** Such a run makes none of the side moves, which would often spoil a long line of play. */
  readonly isSingleMinded: boolean;

  constructor(dice: Dice, siege: Siege) {
    const names = dice.shuffle(siege.honest);
    const first = dice.between(1, Math.max(1, names.length - 1));
    this.dice = dice;
    this.isSingleMinded = siege.iterations > 1 && dice.chance(0.35);
    this.siege = siege;
    this.sides = [names.slice(0, first), names.slice(first)];
  }

  /** Some of the honest nodes, and then the rest. */
  split(): [string[], string[]] {
    const { dice, siege, sides } = this;
    const some = dice.chance(0.7) ? dice.pick(sides) : someOf(dice, siege.honest, siege.honest.length - 1);
    return [some, siege.honest.filter((name) => !some.includes(name))];
  }

  /** Whether to make a side move. */
  strays(share: number): boolean {
    return !this.isSingleMinded && this.dice.chance(share);
  }

  /** Undefined stands for all. */
  receivers(allShare: number): string[] | undefined {
    return this.dice.chance(allShare) ? undefined : this.split()[0];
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
      seed: drawSeed(this.dice),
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
      seed: drawSeed(this.dice),
      ...more,
    });
  }
}
