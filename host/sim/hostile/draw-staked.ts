// The runs in which stake moves.
import type { Params } from '../../../src/chain/params.ts';
import type { Rng } from '../rng.ts';
import type { Fault, Scenario } from '../scenario.ts';
import { REHEARSAL } from '../upgrade.ts';
import { drawCast, sum } from './cast.ts';
import { besiege, type Draw, SHORTEST_EPOCHS, scenarioOf } from './draw-base.ts';
import { drawNuisance } from './draw-data.ts';

/** A validator is restored in a layer that partitions hold open. Its new peer has not heard what it signed there. */
function restoring(rng: Rng, params: Params): Scenario {
  const honest = rng.shuffle(['v0', 'v1', 'v2', 'v3']);
  const [node = '', before = '', after = '', last = ''] = honest;
  const cutMs = rng.between(1000, 6000);
  const crashMs = cutMs + rng.between(1100, 2000);
  const cut = (atMs: number, untilMs: number, ...sides: string[][]): Fault => ({
    kind: 'partition',
    atMs,
    untilMs,
    sides,
    oneWay: false,
  });
  const faults: Fault[] = [
    cut(cutMs, crashMs, [node, before], [after, last]),
    cut(crashMs, crashMs + 6000, [node, after], [before, last]),
    { kind: 'crash', atMs: crashMs, untilMs: crashMs + 100, node, wipe: rng.chance(0.5), restore: true },
  ];
  return { ...scenarioOf({ weights: [1, 1, 1, 1], honest, faulty: [] }, params, []), faults };
}

/** In the third epoch a validator has layers undone, or loses its data and joins from another's snapshot. */
function setBack(rng: Rng, scenario: Scenario, honest: readonly string[]): Scenario {
  const [node = '', server] = rng.shuffle(honest);
  const atMs = rng.between(8500, 11_000);
  const crash = { kind: 'crash', node, atMs, untilMs: atMs + rng.between(1, 1000) } as const;
  // One that joins signs nothing until the others have decided a layer without it.
  const weights = scenario.weights.map(Number);
  const isNeeded = 3 * (weights[Number(node.slice(1))] ?? 0) >= sum(weights);
  if (!server || rng.chance(0.5) || isNeeded)
    return { ...scenario, faults: [{ ...crash, wipe: false, rollback: rng.between(1, 8) }] };
  return {
    ...scenario,
    faults: [{ ...crash, wipe: true, trustAgeMs: 0 }],
    storage: { nodes: [server], snapshotLayers: 5, keepLayers: 0 },
  };
}

/**
 * Stake moves for four epochs, beside an attack on one layer, faulty proposers, twins, a restore, a rollback or a
 * join. Some runs also cross an upgrade.
 */
export const staked: Draw = (rng, validators, rules) => {
  const cast = drawCast(rng, 'supermajority', validators);
  const params = { ...SHORTEST_EPOCHS, expectedProposers: rng.pick([8, 2]) };
  const scenario = rng.pick<() => Scenario>([
    () => besiege(rng, cast, params, rng.between(2, 2 * params.layersPerEpoch + 1), rules),
    () => besiege(rng, cast, params, rng.between(2, 2 * params.layersPerEpoch + 1), rules),
    () => scenarioOf(cast, params, drawNuisance(rng, cast.faulty, cast.honest)),
    () => ({ ...scenarioOf(cast, params, []), faults: cast.faulty.map((node) => ({ kind: 'twin', node })) }),
    () => ({ ...scenarioOf(cast, params, []), faults: [] }),
    () => setBack(rng, scenarioOf(cast, params, []), cast.honest),
    () => setBack(rng, scenarioOf(cast, params, []), cast.honest),
    () => ((validators ?? 4) === 4 ? restoring(rng, params) : scenarioOf(cast, params, [])),
  ])();
  const upgrade = rng.chance(0.3) ? { name: REHEARSAL, atMs: 0, liars: [], crashes: [] } : undefined;
  return { ...scenario, upgrade, staking: true, layers: 4 * params.layersPerEpoch };
};
