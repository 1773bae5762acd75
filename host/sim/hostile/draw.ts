// The scenario `hostile`. A seed chooses a kind of run, and the cheap kinds come up most.
import { type HareMode, type Params, PRESETS } from '../../../src/chain/params.ts';
import { PROTOCOLS, type Protocol } from '../../../src/chain/protocols.ts';
import type { Rng } from '../rng.ts';
import type { Scenario } from '../scenario.ts';
import { drawCast, drawLeaders, drawSeed, sum } from './cast.ts';
import { besiege, type Draw, QUICK_ROUNDS, SHORTEST_EPOCHS, scenarioOf, steady, USUAL } from './draw-base.ts';
import { dealProposals, drawNuisance, drawProposal, drawStuffing } from './draw-data.ts';
import { staked } from './draw-staked.ts';
import { joining, misled, ransacked, recovering, starved, stranded, undisturbed } from './draw-sync.ts';
import { drawSynchronous } from './draw-votes.ts';
import type { Move } from './moves.ts';

/** Of the runs, unless a protocol is asked for. */
const FIRST_PROTOCOL_SHARE = 0.3;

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
  // Sound proposals that come at once could be all of every set.
  const quick = cast.faulty.map(
    (node): Move => ({ kind: 'propose', node, stamp: 'past', txs: 'none', seed: 0 }),
  );
  const moves = quick.length > 0 && rng.chance(0.6) ? quick : drawNuisance(rng, cast.faulty, cast.honest);
  const weather = steady(rng.pick([350, 350, 700]));
  return { ...scenarioOf(cast, params, moves), weather, layers: rng.chance(0.1) ? 13 : 2, load: 0.5 };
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

/** The protocol changes, and the last layer of the old one or the first of the new one is attacked. */
const upgrading: Draw = (rng, validators) => {
  const cast = drawCast(rng, 'supermajority', validators);
  const [before, after] = PROTOCOLS.slice(-2) as [Protocol, Protocol];
  const firstLayer = 2 * SHORTEST_EPOCHS.layersPerEpoch + 1;
  const scenario = rng.chance(0.3)
    ? besiege(rng, cast, SHORTEST_EPOCHS, firstLayer - 1, before)
    : besiege(rng, cast, SHORTEST_EPOCHS, firstLayer, after);
  const moves = [...scenario.moves, ...(rng.chance(0.5) ? drawNuisance(rng, cast.faulty, cast.honest) : [])];
  const upgrade = {
    name: after.name,
    atMs: 0,
    liars: [],
    crashes: cast.honest.filter(() => rng.chance(0.3)),
  };
  return { ...scenario, moves, layers: firstLayer, upgrade };
};

/** The modules' hostile users trade, beside faulty proposers and peers, for two gaps in the exchange's prices. */
export const traders: Draw = (rng, validators) => {
  const cast = drawCast(rng, 'supermajority', validators);
  const params = { ...USUAL, blockGasLimit: PRESETS.devnet.blockGasLimit };
  const moves = drawNuisance(rng, cast.faulty, cast.honest).filter(({ kind }) => kind !== 'client');
  return { ...scenarioOf(cast, params, moves), layers: 28, trade: 'hostile' };
};

/** Protocol 1 is known to fail against hostile traders. Their runs cost as much as twenty others. */
const trading: Draw = (rng, validators, rules) =>
  (rules?.version === 1 || rng.fork('trading').chance(0.5) ? asynchronous : traders)(rng, validators, rules);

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
  const moves = dealProposals(rng, cast.faulty, layers);
  if (rng.chance(0.3)) moves.push({ kind: 'join', node: 'late', layer: 1 });
  return { ...scenarioOf(cast, params, moves), layers, load: 0.3 };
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
  [asynchronous, 40],
  [trading, 1],
  [undisturbed, 1],
  [mangled, 4],
  [probed, 3],
  [upgrading, 1],
  [majority, 20],
  [crowded, 7],
  [stuffed, 1],
  [slow, 3],
  [stalled, 2],
  [joining, 4],
  [starved, 2],
  [ransacked, 2],
  [stranded, 1],
  [recovering, 2],
  [misled, 4],
  [staking, 1],
  [changing, 1],
];

/** The first draw of a run. */
export const drawKind = (rng: Rng): Draw =>
  rng.pick(KINDS.flatMap(([kind, share]) => Array<Draw>(share).fill(kind)));

export const hostile: Draw = (rng, validators, rules) => {
  const draw = drawKind(rng);
  const scenario = draw(rng, validators, rules);
  // A run that names a protocol is drawn again under its rules.
  const isFirst = draw !== staking && draw !== trading && rng.fork('protocol').chance(FIRST_PROTOCOL_SHARE);
  return isFirst ? { ...scenario, protocol: 1 } : scenario;
};

/** One client fills every proposal with a tx that declares a whole block. Under protocol 1 it never pays for it. */
export const stuffing = (validators: number): Scenario => ({
  ...scenarioOf({ weights: Array(validators).fill(1), honest: [], faulty: [] }, USUAL, [
    { kind: 'client', habit: 'stuff' },
  ]),
  layers: 3,
  load: 1,
});
