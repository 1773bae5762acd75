// The ways in which the layer can begin. Of those that differ only by swapping like validators, one is kept.
import type { HareSet } from '../../../src/hare/set.ts';
import type { Layer, Leaders } from './layer.ts';
import { distinct } from './proofs.ts';

export interface Start {
  leaders: Leaders;
  /** Of the honest validators. */
  inputs: readonly HareSet[];
}

function labelOf(layer: Layer, { leaders, inputs }: Start): string {
  const roles = layer.bounds.weights.map((weight, signer) =>
    [
      weight,
      layer.faulty.includes(signer),
      leaders.map((leader) => leader === signer),
      inputs[signer]?.id,
    ].join(),
  );
  return roles.sort().join(' ');
}

const upToSymmetry = (layer: Layer, starts: Start[]): Start[] =>
  distinct(starts.map((start) => ({ ...start, label: labelOf(layer, start) })));

/** Each validator leads once before any leads again. `wanted` is `honest` or `faulty` for the first iterations. */
export function placingsOf(layer: Layer, wanted: readonly string[]): Leaders[] {
  const signers = [...layer.faulty, ...layer.honest];
  let starts: Start[] = [{ leaders: [], inputs: [] }];
  for (let i = 0; i < layer.bounds.iterations; i++) {
    const fitting = wanted[i] ? layer[wanted[i] === 'faulty' ? 'faulty' : 'honest'] : signers;
    const longer = starts.flatMap(({ leaders }) =>
      fitting
        .filter((signer) => !leaders.includes(signer, i - (i % signers.length)))
        .map((signer) => ({ leaders: [...leaders, signer], inputs: [] })),
    );
    starts = upToSymmetry(layer, longer);
  }
  // A faulty leader can do most harm late, when there are locks. An early find shortens the rest of the search.
  const threat = (leaders: Leaders): number =>
    leaders.findLastIndex((signer) => layer.faulty.includes(signer));
  return starts.map(({ leaders }) => leaders).sort((a, b) => threat(b) - threat(a));
}

/** Inputs that differ come first. */
export function startsOf(layer: Layer, leaders: Leaders): Start[] {
  let choices: HareSet[][] = [[]];
  for (const _ of layer.honest)
    choices = choices.flatMap((inputs) => layer.sets.map((set) => [...inputs, set]));
  choices.sort((a, b) => new Set(b).size - new Set(a).size);
  return upToSymmetry(
    layer,
    choices.map((inputs) => ({ leaders, inputs })),
  );
}
