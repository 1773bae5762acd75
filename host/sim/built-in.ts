import { type Params, PRESETS } from '../../src/chain/params.ts';
import { PROTOCOLS, type Protocol, type ProtocolRules } from '../../src/chain/protocols.ts';
import { hostile, stuffing, traders } from './hostile/draw.ts';
import { staked } from './hostile/draw-staked.ts';
import { FAIR_WEATHER } from './hub.ts';
import type { Rng } from './rng.ts';
import { BEHAVIOURS, type Fault, type Scenario, type Span, twinOf } from './scenario.ts';

/** Drawn faults begin and end within this time. */
const STORM_MS = 6000;

/** Of the runs of `chaos`. One with an upgrade takes twice as many layers. */
const UPGRADE_SHARE = 0.15;

/** No node joins there. */
const IN_CHAOS = BEHAVIOURS.filter((behaviour) => behaviour !== 'false-snapshots');

/** The fourth epoch of a join has begun by then, so the upgrade and the new weights hold. */
const JOIN_MS = 22_000;

/** Epochs of six layers, so that a short run crosses their ends. */
const SHORT_EPOCHS: Params = {
  ...PRESETS.devnet,
  layersPerEpoch: 6,
  beacon: {
    ...PRESETS.devnet.beacon,
    roundsNumber: 2,
    waitAfterEpochStartMs: 300,
    proposalDurationMs: 300,
    gracePeriodDurationMs: 300,
    firstVotingRoundDurationMs: 300,
    votingRoundDurationMs: 300,
    weakCoinRoundDurationMs: 300,
  },
};

const namesOf = (validators: number): string[] => Array.from({ length: validators }, (_, i) => `v${i}`);

const calm = (validators: number): Scenario => ({
  weights: namesOf(validators).map(() => 1n),
  layers: 20,
  load: 1,
  trade: false,
  params: PRESETS.devnet,
  weather: FAIR_WEATHER,
  faults: [],
  moves: [],
  timelyAtMs: 0,
  leaders: [],
});

const split = (
  atMs: number,
  untilMs: number,
  names: readonly string[],
  first: number,
  oneWay = false,
): Fault => ({
  kind: 'partition',
  atMs,
  untilMs,
  sides: [names.slice(0, first), names.slice(first)],
  oneWay,
});

/** Unequal weights, and as many faulty validators as stay under a third of the weight. */
function drawValidators(
  rng: Rng,
  validators: number,
): { base: Scenario; faulty: string[]; honest: string[] } {
  const weights = namesOf(validators).map(() => BigInt(rng.between(2, 5)));
  const total = weights.reduce((sum, weight) => sum + weight);
  const faulty: string[] = [];
  let faultyWeight = 0n;
  for (const [i, weight] of rng.shuffle([...weights.entries()])) {
    if (3n * (faultyWeight + weight) >= total) continue;
    faultyWeight += weight;
    faulty.push(`v${i}`);
  }
  const honest = namesOf(validators).filter((name) => !faulty.includes(name));
  return { base: { ...calm(validators), weights, layers: 7, load: 2, params: SHORT_EPOCHS }, faulty, honest };
}

function drawSpan(rng: Rng): Span {
  const atMs = rng.between(0, STORM_MS - 500);
  return { atMs, untilMs: rng.between(atMs + 1, Math.min(STORM_MS, atMs + 4000)) };
}

function drawFault(rng: Rng, nodes: readonly string[]): Fault {
  const [span, node] = [drawSpan(rng), rng.pick(nodes)];
  return rng.pick<() => Fault>([
    () => split(span.atMs, span.untilMs, rng.shuffle(nodes), rng.between(1, nodes.length - 1)),
    () => split(span.atMs, span.untilMs, rng.shuffle(nodes), rng.between(1, nodes.length - 1), true),
    () => ({
      kind: 'weather',
      ...span,
      delayMs: [1, rng.between(20, 900)],
      loss: rng.between(0, 30) / 100,
      duplication: 0.1,
    }),
    () => ({ kind: 'crash', ...span, node, wipe: false }),
    // Hare votes in the first 100 ms of a layer, so this one comes between its flushes.
    () => {
      const atMs = 1000 * rng.between(0, 4) + rng.between(0, 90);
      return { kind: 'crash', atMs, untilMs: atMs + rng.between(1, 700), node, wipe: false };
    },
    () => ({ kind: 'full-disk', ...span, node }),
    () => ({ kind: 'skew', ...span, node, byMs: rng.between(-4000, 4000) }),
  ])();
}

function chaos(rng: Rng, validators: number): Scenario {
  const { base, faulty, honest } = drawValidators(rng, validators);
  const lasting = faulty.map((node): Fault => {
    const behaviours = rng.shuffle(IN_CHAOS).slice(0, rng.between(1, 3));
    return rng.chance(0.3) ? { kind: 'twin', node } : { kind: 'byzantine', node, behaviours };
  });
  const twins = lasting.flatMap((fault) => (fault.kind === 'twin' ? [twinOf(fault.node)] : []));
  const nodes = [...honest, ...faulty, ...twins];
  const passing = Array.from({ length: rng.between(2, 4 + validators) }, () => drawFault(rng, nodes));
  // One at most: a block that only wiped nodes had stored is lost for good.
  const wipes: Fault[] =
    validators > 1 && rng.chance(0.25)
      ? [{ kind: 'crash', ...drawSpan(rng), node: rng.pick(honest), wipe: true }]
      : [];
  const storm = { ...base, trade: true, faults: [...lasting, ...passing, ...wipes] };
  return rng.chance(UPGRADE_SHARE) ? acrossUpgrade(rng, storm) : storm;
}

const later = (fault: Fault, byMs: number): Fault =>
  'atMs' in fault ? { ...fault, atMs: fault.atMs + byMs, untilMs: fault.untilMs + byMs } : fault;

/** Moves a storm to the layers around the first of the newest protocol, at which some nodes crash too. */
function acrossUpgrade(rng: Rng, storm: Scenario, liars: readonly string[] = []): Scenario {
  const { layersPerEpoch, layerDurationMs } = storm.params;
  const laterMs = 2 * layersPerEpoch * layerDurationMs - STORM_MS / 2;
  const faults = storm.faults.map((fault) => later(fault, laterMs));
  const crashes = namesOf(storm.weights.length).filter(() => rng.chance(0.4));
  const name = (PROTOCOLS.at(-1) as Protocol).name;
  return { ...storm, faults, upgrade: { name, atMs: 0, liars, crashes } };
}

/** The faulty validators signal, and then keep to the old protocol. In some runs they are twins instead. */
function upgrade(rng: Rng, validators: number): Scenario {
  if (rng.fork('twins').chance(0.4)) return acrossUpgrade(rng, twins(rng, validators));
  const { base, faulty } = drawValidators(rng, validators);
  const faults = Array.from({ length: rng.between(0, 3) }, () => drawFault(rng, namesOf(validators)));
  return acrossUpgrade(rng, { ...base, trade: true, faults }, faulty);
}

/**
 * A validator loses its data, and joins from the one pruned node that offers snapshots, beside strangers who lie.
 * By then another validator has most of the weight, and the chain may have been upgraded.
 */
function join(rng: Rng, validators: number): Scenario {
  const names = rng.shuffle(namesOf(Math.max(4, validators)));
  const [node = '', server = '', heavy = ''] = names;
  const untilMs = JOIN_MS + rng.between(1, 1000);
  // The download starts a second after the node.
  const killMs = untilMs + 1000 + rng.between(0, 200);
  const storm = Array.from({ length: rng.between(0, 3) }, () => drawFault(rng, names));
  const faults: Fault[] = [
    { kind: 'strangers', count: rng.between(1, 2), behaviours: ['false-snapshots'] },
    { kind: 'crash', node, atMs: JOIN_MS, untilMs, wipe: true, trustAgeMs: rng.pick([0, 8000, 19_000]) },
    { kind: 'crash', node, atMs: killMs, untilMs: killMs + rng.between(1, 500), wipe: false },
    ...storm.map((fault) => later(fault, JOIN_MS)),
  ];
  const { name } = PROTOCOLS.at(-1) as Protocol;
  return {
    ...calm(names.length),
    layers: 42,
    params: SHORT_EPOCHS,
    ...(rng.chance(0.5)
      ? { upgrade: { name, atMs: 0, liars: [], crashes: [] } }
      : { protocol: PROTOCOLS.length }),
    storage: { nodes: [server], snapshotLayers: 5, keepLayers: 12 },
    faults,
    moves: [{ kind: 'reweigh', node: heavy, weight: 3 * names.length }],
  };
}

/** Each twin is kept from its sibling, and the honest nodes change sides every few rounds. */
function twins(rng: Rng, validators: number): Scenario {
  const { base, faulty, honest } = drawValidators(rng, validators);
  const faults = faulty.map((node): Fault => ({ kind: 'twin', node }));
  for (let atMs = 0; atMs < STORM_MS; ) {
    const untilMs = atMs + rng.pick([20, 50, 300, 700, 1500]);
    const names = rng.shuffle(honest);
    const first = rng.between(0, names.length);
    const sides = [
      [...faulty, ...names.slice(0, first)],
      [...faulty.map(twinOf), ...names.slice(first)],
    ];
    faults.push({ kind: 'partition', atMs, untilMs, sides, oneWay: false });
    atMs = untilMs;
  }
  return { ...base, faults };
}

function partition(validators: number): Scenario {
  const names = namesOf(validators);
  const half = Math.floor(validators / 2);
  const faults = [
    split(2500, 7000, names, half),
    split(10_000, 14_000, names, 1),
    split(16_000, 19_000, names, half, true),
  ];
  return { ...calm(validators), faults };
}

/** Each validator in turn, in the middle of a vote, and then all at once. */
function crash(rng: Rng, validators: number): Scenario {
  const down = (node: string, atMs: number): Fault => ({
    kind: 'crash',
    node,
    atMs,
    untilMs: atMs + 1500,
    wipe: false,
  });
  const inTurn = namesOf(validators).map((node, i) => down(node, 2000 * (i + 1) + rng.between(0, 90)));
  const allAtMs = 2000 * (validators + 2) + rng.between(0, 90);
  return {
    ...calm(validators),
    faults: [...inTurn, ...namesOf(validators).map((node) => down(node, allAtMs))],
  };
}

/** One validator runs on both sides of an even split, so each side has a majority. */
function majorityFork(validators: number): Scenario {
  const [twinned = '', ...rest] = namesOf(validators);
  const half = Math.floor(rest.length / 2);
  const sides = [
    [twinned, ...rest.slice(0, half)],
    [twinOf(twinned), ...rest.slice(half)],
  ];
  return {
    ...calm(validators),
    params: { ...PRESETS.devnet, mode: 'majority' },
    faults: [
      { kind: 'twin', node: twinned },
      { kind: 'partition', atMs: 0, untilMs: 30_000, sides, oneWay: false },
    ],
  };
}

/** As many validators as stay under a third split the beacon's votes, for three epochs. */
function beaconSplit(validators: number): Scenario {
  const splitters = namesOf(Math.ceil(validators / 3) - 1);
  const faults = splitters.map((node): Fault => ({ kind: 'byzantine', node, behaviours: ['split-votes'] }));
  return { ...calm(validators), layers: 3 * PRESETS.devnet.layersPerEpoch, faults };
}

/** `rules` are those of the protocol that the run will start at. */
export type Plan = (rng: Rng, validators: number | undefined, rules?: ProtocolRules) => Scenario;

export const BUILT_IN: ReadonlyMap<string, Plan> = new Map<string, Plan>([
  ['calm', (_, validators = 4) => calm(validators)],
  ['partition', (_, validators = 4) => partition(validators)],
  ['crash', (rng, validators = 4) => crash(rng, validators)],
  ['twins', (rng, validators = 4) => twins(rng, validators)],
  ['chaos', (rng, validators = 4) => chaos(rng, validators)],
  ['upgrade', (rng, validators = 4) => upgrade(rng, validators)],
  ['join', (rng, validators = 4) => join(rng, validators)],
  ['hostile', hostile],
  ['traders', traders],
  ['staking', staked],
  ['beacon-split', (_, validators = 10) => beaconSplit(validators)],
  ['majority-fork', (_, validators = 5) => majorityFork(validators)],
  ['stuffing', (_, validators = 4) => stuffing(validators)],
]);
