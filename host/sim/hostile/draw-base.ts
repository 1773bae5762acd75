// What the kinds of drawn run have in common.
import { type Params, PRESETS } from '../../../src/chain/params.ts';
import type { ProtocolRules } from '../../../src/chain/protocols.ts';
import type { Weather } from '../hub.ts';
import type { Rng } from '../rng.ts';
import type { Fault, Scenario } from '../scenario.ts';
import { type Cast, drawLeaders } from './cast.ts';
import { drawAsynchronous } from './draw-votes.ts';
import type { Move } from './moves.ts';

export type Draw = (rng: Rng, validators: number | undefined, rules?: ProtocolRules) => Scenario;

/** The beacon's run comes too late to cost a short run anything. Small blocks make their limits cheap to reach. */
export const USUAL: Params = {
  ...PRESETS.devnet,
  layersPerEpoch: 1000,
  blockGasLimit: 1_000_000,
  beacon: { ...PRESETS.devnet.beacon, waitAfterEpochStartMs: 600_000 },
};

/** Few pulls fit in an iteration, since they cost more than its votes. */
export const QUICK_ROUNDS: Params = { ...USUAL, roundDurationMs: 200, pullIntervalMs: 1000 };

export const SHORTEST_EPOCHS: Params = {
  ...QUICK_ROUNDS,
  layersPerEpoch: 4,
  beacon: {
    ...USUAL.beacon,
    roundsNumber: 1,
    waitAfterEpochStartMs: 100,
    proposalDurationMs: 100,
    gracePeriodDurationMs: 100,
    firstVotingRoundDurationMs: 100,
    votingRoundDurationMs: 100,
    weakCoinRoundDurationMs: 100,
  },
};

export const steady = (minMs: number, maxMs = minMs): Weather => ({
  delayMs: [minMs, maxMs],
  loss: 0,
  duplication: 0,
});

/** With a delay that does not vary, deleting one move shifts no other packet. */
export const scenarioOf = ({ weights, faulty }: Cast, params: Params, moves: readonly Move[]): Scenario => ({
  weights: weights.map(BigInt),
  layers: 1,
  load: 0,
  trade: false,
  params,
  weather: steady(10),
  faults: faulty.map((node): Fault => ({ kind: 'hostile', node })),
  moves,
  leaders: [],
  timelyAtMs: 0,
});

/** The adversary holds the schedule through some iterations of the layer. */
export function besiege(
  rng: Rng,
  cast: Cast,
  params: Params,
  layer: number,
  rules?: ProtocolRules,
): Scenario {
  const iterations = rng.chance(0.03) ? rng.between(5, 7) : rng.pick([1, 2, 2, 2, 2, 3, 3, 3, 3, 4]);
  // A faulty leader can do most in the last iterations, when there are votes to use.
  const faultyShare = (iteration: number): number =>
    iterations - iteration <= cast.faulty.length ? 0.8 : 0.2;
  const leaders = layer === 1 ? drawLeaders(rng, cast, iterations, faultyShare) : [];
  const hasFastPath = !!rules?.fastPath;
  const moves = drawAsynchronous(rng, { ...cast, params, layer, iterations, leaders, hasFastPath });
  const roundsMs = (iterations * (iterations + 1) + (hasFastPath ? 2 : 0)) * params.roundDurationMs;
  const timelyAtMs = layer * params.layerDurationMs + roundsMs + rng.pick([0, 1000]);
  return {
    ...scenarioOf(cast, params, moves),
    layers: layer,
    leaders,
    timelyAtMs,
    weather: steady(10, rng.pick([10, 10, 40])),
  };
}
