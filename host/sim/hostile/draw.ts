// The scenario `hostile`. A seed chooses a kind of run, and the cheap kinds come up most.
import { type HareMode, type Params, PRESETS } from '../../../src/chain/params.ts';
import { PROTOCOLS, type Protocol, type ProtocolRules } from '../../../src/chain/protocols.ts';
import type { Weather } from '../hub.ts';
import type { Rng } from '../rng.ts';
import type { Fault, Scenario } from '../scenario.ts';
import { type Cast, drawCast, drawLeaders, drawSeed, sum } from './cast.ts';
import {
  dealLies,
  dealProposals,
  drawAsking,
  drawNuisance,
  drawProposal,
  drawServing,
  drawStuffing,
} from './draw-data.ts';
import { drawAsynchronous, drawSynchronous } from './draw-votes.ts';
import type { Move } from './moves.ts';

type Draw = (rng: Rng, validators: number | undefined, rules?: ProtocolRules) => Scenario;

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

function besiege(rng: Rng, cast: Cast, params: Params, layer: number, rules?: ProtocolRules): Scenario {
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

/** The adversary holds the schedule through some iterations of one layer. */
const asynchronous: Draw = (rng, validators, rules) =>
  besiege(rng, drawCast(rng, 'supermajority', validators), QUICK_ROUNDS, rng.chance(0.9) ? 1 : 2, rules);

const majority: Draw = (rng, validators) => {
  const cast = drawCast(rng, 'majority', validators);
  const params: Params = { ...QUICK_ROUNDS, mode: 'majority' };
  const leaders = drawLeaders(rng, cast, rng.pick([1, 2, 2, 3]), () => 0.95);
  const moves = drawSynchronous(rng, {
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
    weather: steady(rng.pick([slowestMs, slowestMs, slowestMs, 10]), slowestMs),
  };
};

/** The network is timely, and honest clients send txs. */
const crowded: Draw = (rng, validators) => {
  const mode: HareMode = rng.chance(0.9) ? 'supermajority' : 'majority';
  const cast = drawCast(rng, mode, validators);
  const params = { ...USUAL, mode, expectedProposers: rng.pick([8, 8, 8, 3]) };
  return { ...scenarioOf(cast, params, drawNuisance(rng, cast.faulty, cast.honest)), layers: 3, load: 1 };
};

/** Unless fees come first, this attack is known to succeed, so the run is only crowded. */
const stuffed: Draw = (rng, validators, rules) => {
  if (!rules?.feesComeFirst) return crowded(rng, validators);
  const cast = drawCast(rng, 'supermajority', validators);
  return { ...scenarioOf(cast, USUAL, drawStuffing(rng, cast.faulty)), layers: 4, load: 1 };
};

/** Every packet takes longer than the first wait for proposals, and than the first rounds. */
const slow: Draw = (rng, validators) => {
  const cast = drawCast(rng, 'supermajority', validators);
  const params = { ...USUAL, pullIntervalMs: 4000 };
  const moves = drawNuisance(rng, cast.faulty, cast.honest);
  const weather = steady(rng.pick([350, 350, 700]));
  return { ...scenarioOf(cast, params, moves), weather, layers: rng.chance(0.25) ? 13 : 2, load: 0.5 };
};

/** One layer stays open for long, while a faulty proposer and its peer feed the nodes. */
const stalled: Draw = (rng, validators) => {
  const cast = drawCast(rng, 'supermajority', validators);
  const moves: Move[] = [{ kind: 'drop', layer: 1, message: 'preRound' }];
  for (const peer of cast.faulty.slice(0, 1)) {
    const txs = rng.pick(['bulk', 'bulk-proposals'] as const);
    moves.push(
      { ...drawProposal(rng, peer, cast.honest), layer: 1, txs, flaw: undefined },
      {
        kind: 'serve',
        peer,
        request: 'fetch',
        answer: rng.pick(['partial', 'partial', 'surplus', 'true']),
        afterMs: 1,
        seed: drawSeed(rng),
      },
    );
  }
  return { ...scenarioOf(cast, { ...USUAL, pullIntervalMs: 2000 }, moves), timelyAtMs: 10_000 };
};

/** The weights change, within the bound on faulty weight, and the first layer under the new ones is attacked. */
const changing: Draw = (rng, validators, rules) => {
  const cast = drawCast(rng, 'supermajority', validators);
  const weightOf = (name: string): number => cast.weights[Number(name.slice(1))] ?? 0;
  const heir = rng.pick(cast.honest);
  const leaver = rng.pick([...cast.honest, ...cast.faulty].filter((name) => name !== heir));
  const changes: Move[] = [
    {
      kind: 'reweigh',
      node: heir,
      weight: rng.pick([weightOf(heir) + weightOf(leaver ?? heir), sum(cast.weights)]),
    },
  ];
  const scenario = besiege(
    rng,
    cast,
    SHORTEST_EPOCHS,
    2 * SHORTEST_EPOCHS.layersPerEpoch + rng.pick([0, 1, 1]),
    rules,
  );
  const moves = [
    ...changes,
    ...(leaver ? [{ kind: 'reweigh', node: leaver, weight: rng.pick([0, 1]) } as const] : []),
    ...scenario.moves,
    ...(rng.chance(0.5) ? drawNuisance(rng, cast.faulty, cast.honest) : []),
  ];
  return { ...scenario, moves, layers: 2 * SHORTEST_EPOCHS.layersPerEpoch + 1 };
};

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

/** Stake moves for four epochs, beside an attack on one layer, faulty proposers, twins or a restore. */
export const staked: Draw = (rng, validators, rules) => {
  const cast = drawCast(rng, 'supermajority', validators);
  const params = { ...SHORTEST_EPOCHS, expectedProposers: rng.pick([8, 2]) };
  const scenario = rng.pick<() => Scenario>([
    () => besiege(rng, cast, params, rng.between(2, 2 * params.layersPerEpoch + 1), rules),
    () => besiege(rng, cast, params, rng.between(2, 2 * params.layersPerEpoch + 1), rules),
    () => scenarioOf(cast, params, drawNuisance(rng, cast.faulty, cast.honest)),
    () => ({ ...scenarioOf(cast, params, []), faults: cast.faulty.map((node) => ({ kind: 'twin', node })) }),
    () => ({ ...scenarioOf(cast, params, []), faults: [] }),
    () => ((validators ?? 4) === 4 ? restoring(rng, params) : scenarioOf(cast, params, [])),
  ])();
  return { ...scenario, staking: true, layers: 4 * params.layersPerEpoch };
};

/** The protocol changes, and the last layer of the old one or the first of the new one is attacked. */
const upgrading: Draw = (rng, validators) => {
  const cast = drawCast(rng, 'supermajority', validators);
  const [before, after] = PROTOCOLS.slice(-2) as [Protocol, Protocol];
  const firstLayer = 2 * SHORTEST_EPOCHS.layersPerEpoch + 1;
  const scenario = rng.chance(0.3)
    ? besiege(rng, cast, SHORTEST_EPOCHS, firstLayer - 1, before)
    : besiege(rng, cast, SHORTEST_EPOCHS, firstLayer, after);
  const moves = [...scenario.moves, ...(rng.chance(0.5) ? drawNuisance(rng, cast.faulty, cast.honest) : [])];
  const upgrade = { name: after.name, atMs: 0, liars: [], crashes: [] };
  return { ...scenario, moves, layers: firstLayer, upgrade };
};

/** One validator makes a chain to sync from at the least cost. */
const drawSources = (rng: Rng, validators: number | undefined): Cast =>
  validators === undefined
    ? { weights: [1], honest: ['v0'], faulty: [] }
    : drawCast(rng, 'supermajority', validators);

/** A node joins a long chain. One of its peers is honest, and the others have no keys. */
const joining: Draw = (rng, validators) => {
  const cast = drawSources(rng, validators);
  const strangers = Array.from({ length: rng.between(1, 3) }, (_, i) => `s${i}`);
  // Peers that act alike are worse than peers that differ.
  const seed = String(drawSeed(rng));
  const isThrottled = rng.chance(0.2);
  // A greedy request costs most when the txs that it names lie in many blocks.
  const isAsked = !isThrottled && rng.chance(0.3);
  const layer = isAsked ? 32 : rng.between(15, 30);
  const moves: Move[] = [
    { kind: 'join', node: 'late', layer },
    ...(isThrottled
      ? [{ kind: 'throttle', node: 'late', rate: THIN_LINK * cast.weights.length ** 2 } as const]
      : []),
    ...(isThrottled ? [] : strangers).flatMap((peer) =>
      drawServing(rng.fork(rng.chance(0.7) ? seed : peer), peer, 0.8),
    ),
    ...(isAsked ? [{ ...drawAsking(rng, 's0'), everyMs: 3000 }] : []),
  ];
  const params = { ...(rng.chance(0.3) ? SHORTEST_EPOCHS : USUAL), layerDurationMs: 2000 };
  return { ...scenarioOf(cast, params, moves), layers: layer, load: isAsked ? 0.5 : 0.2 };
};

/** A node joins a long chain over a slow link, and nobody disturbs it. */
const undisturbed: Draw = (rng, validators) => {
  const layer = rng.between(20, 24);
  const params = {
    ...USUAL,
    layerDurationMs: 4000,
    wakeupDeltaMs: 1000,
    roundDurationMs: 2000,
    pullIntervalMs: 2000,
  };
  const cast = { weights: Array(validators ?? 1).fill(1), honest: [], faulty: [] };
  const scenario = scenarioOf(cast, params, [{ kind: 'join', node: 'late', layer }]);
  return { ...scenario, layers: layer, weather: steady(200), load: 0.05 };
};

/** A node joins a short chain. For a second it gets no layers but from peers without keys, so each has its turn. */
const misled: Draw = (rng, validators) => {
  const layer = rng.between(5, 7);
  const cast = drawSources(rng, validators);
  const moves: Move[] = [
    { kind: 'join', node: 'late', layer },
    ...(['layers', 'pull'] as const).map(
      (message): Move => ({ kind: 'drop', message, from: cast.honest, to: ['late'] }),
    ),
    ...dealLies(rng, rng.between(2, 6)),
  ];
  if (rng.chance(0.3))
    moves.push({
      kind: 'restart',
      node: 'late',
      layer: rng.between(1, layer),
      on: 'block',
      torn: rng.chance(0.5),
      downMs: 1,
    });
  return {
    ...scenarioOf(cast, USUAL, moves),
    layers: layer,
    load: 1,
    timelyAtMs: (layer + 1) * USUAL.layerDurationMs,
  };
};

/** The modules' hostile users trade, beside faulty proposers and peers, for two gaps in the exchange's prices. */
export const traders: Draw = (rng, validators) => {
  const cast = drawCast(rng, 'supermajority', validators);
  const params = { ...USUAL, blockGasLimit: PRESETS.devnet.blockGasLimit };
  const moves = drawNuisance(rng, cast.faulty, cast.honest).filter(({ kind }) => kind !== 'client');
  return { ...scenarioOf(cast, params, moves), layers: 28, trade: 'hostile' };
};

/** Protocol 1 is known to fail against hostile traders. */
const trading: Draw = (rng, validators, rules) =>
  (rules?.version === 1 ? asynchronous : traders)(rng, validators, rules);

/** One honest validator is a quorum alone, so that many proposals are judged at little cost. */
const probed: Draw = (rng, validators) => {
  const cast =
    validators === undefined
      ? { weights: [9, 1, 1, 1, 1], honest: ['v0'], faulty: ['v1', 'v2', 'v3', 'v4'] }
      : drawCast(rng, 'supermajority', validators);
  const params = {
    ...(rng.chance(0.5) ? SHORTEST_EPOCHS : USUAL),
    expectedProposers: rng.pick([13, 13, 10]),
    maxTxBytes: 1024,
    maxTxsPerProposal: 3,
  };
  const layers = 10;
  return { ...scenarioOf(cast, params, dealProposals(rng, cast.faulty, layers)), layers, load: 0.3 };
};

/** Each Hare message of an asynchronous run also arrives with single fields changed. */
const mangled: Draw = (rng, validators, rules) => {
  const scenario = asynchronous(rng, validators, rules);
  return { ...scenario, moves: [...scenario.moves, { kind: 'mangle', share: 0.5, seed: drawSeed(rng) }] };
};

const staking: Draw = (rng, validators, rules) =>
  (rules?.version === 1 ? misled : staked)(rng, validators, rules);

/** Each kind, and how many of a hundred runs are of it. */
const KINDS: readonly (readonly [Draw, number])[] = [
  [asynchronous, 44],
  [trading, 1],
  [undisturbed, 2],
  [mangled, 4],
  [probed, 3],
  [upgrading, 1],
  [majority, 22],
  [crowded, 8],
  [stuffed, 2],
  [slow, 2],
  [stalled, 2],
  [joining, 3],
  [misled, 4],
  [staking, 1],
  [changing, 1],
];

export const hostile: Draw = (rng, validators, rules) =>
  rng.pick(KINDS.flatMap(([draw, share]) => Array<Draw>(share).fill(draw)))(rng, validators, rules);

/** One client fills every proposal with a tx that declares a whole block. Under protocol 1 it never pays for it. */
export const stuffing = (validators: number): Scenario => ({
  ...scenarioOf({ weights: Array(validators).fill(1), honest: [], faulty: [] }, USUAL, [
    { kind: 'client', habit: 'stuff' },
  ]),
  layers: 3,
  load: 1,
});
