// The runs in which a node is behind, or is asked for old layers.
import type { Rng } from '../rng.ts';
import type { Fault } from '../scenario.ts';
import { type Cast, drawCast, drawSeed } from './cast.ts';
import { type Draw, SHORTEST_EPOCHS, scenarioOf, steady, USUAL } from './draw-base.ts';
import { dealLies, drawAsking, drawServing } from './draw-data.ts';
import type { Move } from './moves.ts';

/** Bytes a second: more than the layers of one validator take, but too few for many in one reply. */
const THIN_LINK = 1500;

/** One validator makes a chain to sync from at the least cost. */
const drawSources = (rng: Rng, validators: number | undefined): Cast =>
  validators === undefined
    ? { weights: [1], honest: ['v0'], faulty: [] }
    : drawCast(rng, 'supermajority', validators);

/** A node joins a long chain. One of its peers is honest, and the others have no keys. */
export const joining: Draw = (rng, validators) => {
  const cast = drawSources(rng, validators);
  const strangers = Array.from({ length: rng.between(1, 3) }, (_, i) => `s${i}`);
  // Peers that act alike are worse than peers that differ.
  const seed = String(drawSeed(rng));
  const isThrottled = rng.chance(0.2);
  const layer = rng.between(12, 24);
  const moves: Move[] = [
    { kind: 'join', node: 'late', layer },
    ...(isThrottled
      ? [{ kind: 'throttle', node: 'late', rate: THIN_LINK * cast.weights.length ** 2 } as const]
      : []),
    ...(isThrottled ? [] : strangers).flatMap((peer) =>
      drawServing(rng.fork(rng.chance(0.7) ? seed : peer), peer, 0.8),
    ),
  ];
  // The quickest peer is asked first, and one that leaves out the data gives no cause to drop it.
  if (!isThrottled && rng.fork('hollow').chance(0.5))
    moves.push({ kind: 'serve', peer: 's3', request: 'layers', answer: 'hollow', afterMs: 1, seed: 0 });
  const params = { ...(rng.chance(0.4) ? SHORTEST_EPOCHS : USUAL), layerDurationMs: 2000 };
  return { ...scenarioOf(cast, params, moves), layers: layer, load: 0.2 };
};

/** A node joins a long chain over a slow link, and nobody disturbs it. */
export const undisturbed: Draw = (rng, validators) => {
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
export const misled: Draw = (rng, validators) => {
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

/** No range reaches a node that joins, so it must pull its layers and fetch their data. */
export const starved: Draw = (rng, validators) => {
  const params = { ...USUAL, layerDurationMs: 5000, pullIntervalMs: 8000 };
  const layer = rng.between(6, 8);
  const moves: Move[] = [
    { kind: 'join', node: 'late', layer },
    { kind: 'drop', message: 'layers' },
    ...(rng.chance(0.5) ? drawServing(rng, 's0', 1).filter(({ request }) => request !== 'status') : []),
  ];
  const timelyAtMs = layer * params.layerDurationMs + 20_000;
  return { ...scenarioOf(drawSources(rng, validators), params, moves), layers: layer, load: 0.2, timelyAtMs };
};

/** A node with many txs behind it restarts, so that it must answer greedy requests from its store. */
export const ransacked: Draw = (rng, validators) => {
  const [cast, layer] = [drawSources(rng, validators), 20];
  const moves: Move[] = [
    { kind: 'client', habit: 'flood' },
    ...cast.honest.map(
      (node): Move => ({ kind: 'restart', node, layer, on: 'block', torn: false, downMs: 1 }),
    ),
    { ...drawAsking(rng, 's0'), request: 'fetch', everyMs: 10_000 },
    { ...drawAsking(rng, 's0'), request: 'layers', everyMs: 1000 },
  ];
  return {
    ...scenarioOf(cast, USUAL, moves),
    layers: layer + 2,
    timelyAtMs: 2 * layer * USUAL.layerDurationMs,
  };
};

/** The first validator is a quorum alone, so the others may be away. */
const lopsided = (validators: number): Cast => {
  const weights = Array.from({ length: validators }, (_, i) => (i === 0 ? 3 * validators : 1));
  return { weights, honest: weights.map((_, i) => `v${i}`), faulty: [] };
};

const away = (node: string, atMs: number, untilMs: number): Extract<Fault, { kind: 'crash' }> => ({
  kind: 'crash',
  node,
  atMs,
  untilMs,
  wipe: false,
});

/** A validator comes back while its peers are down or have pruned its next layer, or are about to. */
export const stranded: Draw = (rng, validators = 3) => {
  if (validators < 3) return misled(rng, validators);
  const backMs = rng.pick([9500, 10_500, 10_500, 11_500]);
  const moves = [{ ...drawAsking(rng, 's0'), request: 'layers', everyMs: 200 } as const];
  return {
    ...scenarioOf(lopsided(validators), USUAL, moves),
    faults: [away('v1', 0, backMs), away('v2', backMs - 100, backMs + 4000)],
    storage: { nodes: ['v0'], snapshotLayers: 0, keepLayers: 10 },
  };
};

/** A validator comes back without its journal, without its data, or with some layers undone. Another may hear its own key. */
export const recovering: Draw = (rng, validators = 2) => {
  if (validators < 2) return misled(rng, validators);
  const atMs = 1000 * rng.between(1, 3) + rng.between(0, 40);
  const loss = rng.pick([{ restore: true }, { restore: true, wipe: true }, { wipe: true }, { rollback: 3 }]);
  const moves: Move[] = [{ ...drawAsking(rng, 's0'), request: 'pull', everyMs: 500 }];
  if (rng.chance(0.3)) moves.push({ kind: 'copy', node: 'v0', layer: 1 });
  const faults = [{ ...away('v1', atMs, atMs + rng.pick([100, 2500])), ...loss }];
  return { ...scenarioOf(lopsided(validators), USUAL, moves), faults, load: 0.5 };
};
