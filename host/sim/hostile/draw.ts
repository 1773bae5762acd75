// The scenario `hostile`. A seed chooses a kind of run, and the cheap kinds come up most.
import { type HareMode, type Params, PRESETS } from '../../../src/chain/params.ts';
import type { Dice } from '../dice.ts';
import type { Weather } from '../hub.ts';
import type { Fault, Scenario } from '../scenario.ts';
import { type Cast, drawCast, drawLeaders, drawSeed, sum } from './cast.ts';
import { drawAsking, drawNuisance, drawProposal, drawServing } from './draw-data.ts';
import { drawAsynchronous, drawSynchronous } from './draw-votes.ts';
import type { Move } from './moves.ts';

type Draw = (dice: Dice, validators: number | undefined) => Scenario;

/** The beacon's run comes too late to cost a short run anything. Small blocks make their limits cheap to reach. */
const USUAL: Params = {
  ...PRESETS.devnet,
  layersPerEpoch: 1000,
  blockGasLimit: 1_000_000,
  beacon: { ...PRESETS.devnet.beacon, waitAfterEpochStartMs: 600_000 },
};

/** Few pulls fit in an iteration, since they cost more than its votes. */
const QUICK_ROUNDS: Params = { ...USUAL, roundDurationMs: 200, pullIntervalMs: 1000 };

const SHORTEST_EPOCHS: Params = {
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

/** Bytes a second: more than the layers of one validator take, but too few for many in one reply. */
const THIN_LINK = 1500;

const steady = (minMs: number, maxMs = minMs): Weather => ({
  delayMs: [minMs, maxMs],
  loss: 0,
  duplication: 0,
});

/** With a delay that does not vary, deleting one move shifts no other packet. */
const scenarioOf = ({ weights, faulty }: Cast, params: Params, moves: readonly Move[]): Scenario => ({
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

function besiege(dice: Dice, cast: Cast, params: Params, layer: number): Scenario {
  const iterations = dice.chance(0.03) ? dice.between(5, 7) : dice.pick([1, 2, 2, 2, 2, 3, 3, 3, 3, 4]);
  // A faulty leader can do most in the last iterations, when there are votes to use.
  const faultyShare = (iteration: number): number =>
    iterations - iteration <= cast.faulty.length ? 0.8 : 0.2;
  const leaders = layer === 1 ? drawLeaders(dice, cast, iterations, faultyShare) : [];
  const moves = drawAsynchronous(dice, { ...cast, params, layer, iterations, leaders });
  const roundsMs = iterations * (iterations + 1) * params.roundDurationMs;
  const timelyAtMs = layer * params.layerDurationMs + roundsMs + dice.pick([0, 1000]);
  return {
    ...scenarioOf(cast, params, moves),
    layers: layer,
    leaders,
    timelyAtMs,
    weather: steady(10, dice.pick([10, 10, 40])),
  };
}

/** The adversary holds the schedule through some iterations of one layer. */
const asynchronous: Draw = (dice, validators) =>
  besiege(dice, drawCast(dice, 'supermajority', validators), QUICK_ROUNDS, dice.chance(0.93) ? 1 : 2);

const majority: Draw = (dice, validators) => {
  const cast = drawCast(dice, 'majority', validators);
  const params: Params = { ...QUICK_ROUNDS, mode: 'majority' };
  const leaders = drawLeaders(dice, cast, dice.pick([1, 2, 2, 3]), () => 0.95);
  const moves = drawSynchronous(dice, {
    ...cast,
    params,
    layer: 1,
    iterations: Math.max(1, leaders.length),
    leaders,
  });
  const slowestMs = params.roundDurationMs / 2 - 5;
  return {
    ...scenarioOf(cast, params, moves),
    leaders,
    weather: steady(dice.pick([slowestMs, slowestMs, slowestMs, 10]), slowestMs),
  };
};

/** The network is timely, and honest clients send txs. */
const crowded: Draw = (dice, validators) => {
  const mode: HareMode = dice.chance(0.9) ? 'supermajority' : 'majority';
  const cast = drawCast(dice, mode, validators);
  const params = { ...USUAL, mode, expectedProposers: dice.pick([8, 8, 8, 3]) };
  return { ...scenarioOf(cast, params, drawNuisance(dice, cast.faulty, cast.honest)), layers: 3, load: 1 };
};

/** Every packet takes longer than the first wait for proposals, and than the first rounds. */
const slow: Draw = (dice, validators) => {
  const cast = drawCast(dice, 'supermajority', validators);
  const params = { ...USUAL, pullIntervalMs: 4000 };
  const moves = drawNuisance(dice, cast.faulty, cast.honest);
  const weather = steady(dice.pick([350, 350, 700]));
  return { ...scenarioOf(cast, params, moves), weather, layers: dice.chance(0.25) ? 13 : 2, load: 0.5 };
};

/** One layer stays open for long, while a faulty proposer and its peer feed the nodes. */
const stalled: Draw = (dice, validators) => {
  const cast = drawCast(dice, 'supermajority', validators);
  const moves: Move[] = [{ kind: 'drop', layer: 1, message: 'preRound' }];
  for (const peer of cast.faulty.slice(0, 1)) {
    const txs = dice.pick(['bulk', 'bulk-proposals'] as const);
    moves.push(
      { ...drawProposal(dice, peer, cast.honest), layer: 1, txs, flaw: undefined },
      {
        kind: 'serve',
        peer,
        request: 'fetch',
        answer: dice.pick(['partial', 'partial', 'surplus', 'true']),
        afterMs: 1,
        seed: drawSeed(dice),
      },
    );
  }
  return { ...scenarioOf(cast, { ...USUAL, pullIntervalMs: 2000 }, moves), timelyAtMs: 10_000 };
};

/** The weights change, within the bound on faulty weight, and the first layer under the new ones is attacked. */
const changing: Draw = (dice, validators) => {
  const cast = drawCast(dice, 'supermajority', validators);
  const weightOf = (name: string): number => cast.weights[Number(name.slice(1))] ?? 0;
  const heir = dice.pick(cast.honest);
  const leaver = dice.pick([...cast.honest, ...cast.faulty].filter((name) => name !== heir));
  const changes: Move[] = [
    {
      kind: 'reweigh',
      node: heir,
      weight: dice.pick([weightOf(heir) + weightOf(leaver ?? heir), sum(cast.weights)]),
    },
  ];
  const scenario = besiege(
    dice,
    cast,
    SHORTEST_EPOCHS,
    2 * SHORTEST_EPOCHS.layersPerEpoch + dice.pick([0, 1, 1]),
  );
  const moves = [
    ...changes,
    ...(leaver ? [{ kind: 'reweigh', node: leaver, weight: dice.pick([0, 1]) } as const] : []),
    ...scenario.moves,
    ...(dice.chance(0.5) ? drawNuisance(dice, cast.faulty, cast.honest) : []),
  ];
  return { ...scenario, moves, layers: 2 * SHORTEST_EPOCHS.layersPerEpoch + 1 };
};

/** A node joins a long chain. One of its peers is honest, and the others have no keys. */
const joining: Draw = (dice, validators) => {
  const cast =
    validators === undefined
      ? { weights: [1], honest: ['v0'], faulty: [] }
      : drawCast(dice, 'supermajority', validators);
  const layer = dice.between(10, 30);
  const strangers = Array.from({ length: dice.between(1, 3) }, (_, i) => `s${i}`);
  // Peers that act alike are worse than peers that differ.
  const seed = String(drawSeed(dice));
  const isThrottled = dice.chance(0.15);
  const moves: Move[] = [
    { kind: 'join', node: 'late', layer },
    ...(isThrottled
      ? [{ kind: 'throttle', node: 'late', rate: THIN_LINK * cast.weights.length ** 2 } as const]
      : []),
    ...(isThrottled ? [] : strangers).flatMap((peer) =>
      drawServing(dice.fork(dice.chance(0.7) ? seed : peer), peer, 0.8),
    ),
    ...(dice.chance(0.3) ? [drawAsking(dice, 's0')] : []),
  ];
  const params = { ...(dice.chance(0.3) ? SHORTEST_EPOCHS : USUAL), layerDurationMs: 2000 };
  return { ...scenarioOf(cast, params, moves), layers: layer, load: 0.2 };
};

/** Each kind, and how many of a hundred runs are of it. */
const KINDS: readonly (readonly [Draw, number])[] = [
  [asynchronous, 58],
  [majority, 24],
  [crowded, 10],
  [slow, 2],
  [stalled, 2],
  [joining, 3],
  [changing, 1],
];

export const hostile: Draw = (dice, validators) =>
  dice.pick(KINDS.flatMap(([draw, share]) => Array<Draw>(share).fill(draw)))(dice, validators);

/**
 * A known failure of protocol 1, which `hostile` therefore never draws. One client fills every proposal with a tx
 * that never runs and is never paid for. Only a change to which blocks are valid can stop that.
 */
export const stuffing = (validators: number): Scenario => ({
  ...scenarioOf({ weights: Array(validators).fill(1), honest: [], faulty: [] }, USUAL, [
    { kind: 'client', habit: 'stuff' },
  ]),
  layers: 3,
  load: 1,
});
