// Who takes part in a drawn run: the weights, the keys that the adversary holds, and who leads.
import type { HareMode } from '../../../src/chain/params.ts';
import type { Rng } from '../rng.ts';

export interface Cast {
  weights: number[];
  honest: string[];
  faulty: string[];
}

/** A rarer order of leaders would take too long to find. */
const RAREST_ORDER = 1 / 100;

export const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);

/** Between one and all of the items. */
export const someOf = <T>(rng: Rng, items: readonly T[], most = items.length): T[] =>
  rng.shuffle(items).slice(0, rng.between(1, Math.max(1, most)));

export const drawSeed = (rng: Rng): number => rng.between(0, 999_999);

/** A faulty key costs no time, since no node runs it. So most casts have three honest nodes. */
function drawCounts(
  rng: Rng,
  mode: HareMode,
  validators: number | undefined,
): [honest: number, keys: number] {
  if (validators !== undefined) {
    const keys = validators < 3 ? 0 : rng.between(1, Math.max(1, validators - 3));
    return [validators - keys, keys];
  }
  const honest = rng.chance(0.9) ? 3 : rng.between(4, 7);
  return [
    honest,
    Math.min(10 - honest, rng.pick(mode === 'majority' ? [2, 3, 4, 5, 5] : [1, 1, 1, 2, 2, 2, 3, 3])),
  ];
}

/** The faulty weight is mostly the greatest that the mode allows, and else one that puts a threshold on a whole number. */
export function drawCast(rng: Rng, mode: HareMode, validators: number | undefined): Cast {
  const [honestCount, keys] = drawCounts(rng, mode, validators);
  const isEven = rng.chance(0.5);
  const shares = Array.from({ length: honestCount }, () => (isEven ? 1 : rng.between(2, 4)));
  const parts = mode === 'majority' ? 2 : 3;
  const greatest = (scale: number): number => Math.ceil((scale * sum(shares)) / (parts - 1)) - 1;
  let scale = 1;
  while (greatest(scale) < keys) scale++;
  const exact = greatest(scale) - ((scale * sum(shares) + greatest(scale)) % parts);
  const faultyWeight = exact >= keys && rng.chance(0.3) ? exact : greatest(scale);
  const seats = rng.shuffle([
    ...shares.map((share) => ({ weight: scale * share, isFaulty: false })),
    ...Array.from({ length: keys }, (_, i) => ({
      weight: Math.floor((faultyWeight + i) / keys),
      isFaulty: true,
    })),
  ]);
  const names = (isFaulty: boolean): string[] =>
    seats.flatMap((seat, i) => (seat.isFaulty === isFaulty ? [`v${i}`] : []));
  return { weights: seats.map(({ weight }) => weight), honest: names(false), faulty: names(true) };
}

/** Who leads the first iterations of layer 1, as far as that is quick to arrange. */
export function drawLeaders(
  rng: Rng,
  cast: Cast,
  iterations: number,
  faultyShare: (iteration: number) => number,
): string[] {
  const weightsOf = (names: string[]): number[] =>
    names.map((name) => cast.weights[Number(name.slice(1))] ?? 0).sort((a, b) => a - b);
  const undrawn = { honest: weightsOf(cast.honest), faulty: weightsOf(cast.faulty) };
  const leaders: string[] = [];
  let odds = 1;
  while (leaders.length < Math.min(iterations, cast.weights.length)) {
    const isFaulty =
      undrawn.honest.length === 0 || (undrawn.faulty.length > 0 && rng.chance(faultyShare(leaders.length)));
    const side = isFaulty ? 'faulty' : 'honest';
    odds *= sum(undrawn[side]) / sum([...undrawn.honest, ...undrawn.faulty]);
    if (odds < RAREST_ORDER) break;
    undrawn[side].pop();
    leaders.push(side);
  }
  return leaders;
}
