// What the page knows of one node: the fold of its facts. The live page and the replay differ only in their source.
import type { BeaconRound, Block, Decided, Entry, Fact, Status, Step, Transfer } from '../facts.ts';

const MAX_LAYERS = 24;
const MAX_BLOCKS = 12;
const MAX_TXS = 40;
const MAX_BEACON_ROUNDS = 64;
const MAX_MOVES = 40;
const MAX_TREND_POINTS = 120;
/** A layer that is never decided goes on to new rounds and runs. */
const MAX_SPANS = 24;

type Of<Kind extends Fact['kind']> = Extract<Entry, { kind: Kind }>;

export interface ActorView extends Step {
  /** The latest last. They reach back into earlier lives. */
  moves: Of<'step'>[];
}

export interface RoundView {
  iteration: number;
  round: string;
  /** Undefined if this node has votes of the round, but never entered it. */
  atMs: number | undefined;
  votes: { voter: string; set: string; atMs: number }[];
}

export interface LayerView {
  layer: number;
  committee: Status['committee'] | undefined;
  begunMs?: number;
  /** It was under way at `begunMs`, when the page first heard of it. */
  isLate?: boolean | undefined;
  proposals: { id: string; proposer: string; stage: string; atMs: number }[];
  rounds: RoundView[];
  phases: { phase: string; atMs: number }[];
  outcome?: string;
  decided?: Decided & { atMs: number };
  committed?: Block & { atMs: number };
}

export interface NodeView {
  about?: Of<'recap'>;
  status: Partial<Status>;
  actors: Map<string, ActorView>;
  layers: Map<number, LayerView>;
  /** These two have the latest first. */
  blocks: Block[];
  txs: (Transfer & { layer: number })[];
  beaconRounds: BeaconRound[];
  /** The modules' lines by `trendKey`, with a point for each layer. */
  trends: Map<string, number[]>;
  /** The last layer in which each validator was heard. */
  heardIn: Map<string, number>;
  /** The first layer that was watched from its start. */
  watchedFrom: number;
}

export const emptyView = (): NodeView => ({
  status: {},
  actors: new Map(),
  layers: new Map(),
  blocks: [],
  txs: [],
  beaconRounds: [],
  trends: new Map(),
  heardIn: new Map(),
  watchedFrom: 0,
});

function keepLast<T>(list: T[], item: T, limit: number): T {
  if (list.push(item) > limit) list.shift();
  return item;
}

function layerOf({ layers, status }: NodeView, layer: number): LayerView {
  const view = layers.get(layer) ?? {
    layer,
    committee: status.committee,
    proposals: [],
    rounds: [],
    phases: [],
  };
  layers.set(layer, view);
  if (status.layer === layer) view.committee = status.committee;
  if (layers.size > MAX_LAYERS) layers.delete(Math.min(...layers.keys()));
  return view;
}

function roundOf(view: NodeView, { layer, iteration, round }: Of<'round' | 'vote'>): RoundView {
  const { rounds } = layerOf(view, layer);
  const known = rounds.find((other) => other.round === round && other.iteration === iteration);
  return known ?? keepLast(rounds, { iteration, round, atMs: undefined, votes: [] }, MAX_SPANS);
}

function hear({ heardIn }: NodeView, names: string[], layer: number): void {
  for (const name of names) heardIn.set(name, Math.max(layer, heardIn.get(name) ?? 0));
}

function applyStep({ actors }: NodeView, step: Of<'step'>): void {
  const { moves = [], context } = actors.get(step.actor) ?? {};
  if (step.event) keepLast(moves, step, MAX_MOVES);
  actors.set(step.actor, { context, ...step, moves });
}

/** A recap tells again what a page may have seen. */
function applyVote(view: NodeView, vote: Of<'vote'>): void {
  const { votes } = roundOf(view, vote);
  if (!votes.some(({ voter, set }) => voter === vote.voter && set === vote.set)) votes.push(vote);
  hear(view, [vote.voter], vote.layer);
}

export const trendKey = (...titles: [view: string, panel: string, trend: string]): string =>
  JSON.stringify(titles);

function extendTrends({ status, trends }: NodeView): void {
  for (const { title, panels } of status.views ?? []) {
    for (const panel of panels) {
      for (const [name, latest] of Object.entries(panel.trends)) {
        if (typeof latest !== 'number') continue;
        const key = trendKey(title, panel.title, name);
        const points = trends.get(key) ?? [];
        keepLast(points, latest, MAX_TREND_POINTS);
        trends.set(key, points);
      }
    }
  }
}

function applyBlock(view: NodeView, block: Of<'block'>): void {
  const { layer, txs } = block;
  const watched = view.layers.get(layer);
  if (watched) watched.committed ??= block;
  const isEarlier = (other: { layer: number }): boolean => other.layer < layer;
  view.blocks = [block, ...view.blocks.filter(isEarlier)].slice(0, MAX_BLOCKS);
  view.txs = [...txs.map((tx) => ({ ...tx, layer })), ...view.txs.filter(isEarlier)].slice(0, MAX_TXS);
  if (watched) extendTrends(view);
}

function applyRecap(view: NodeView, recap: Of<'recap'>): void {
  const { layer = 0 } = view.status;
  // The port may now be another chain's.
  if (view.about && view.about.chainId !== recap.chainId)
    Object.assign(view, emptyView(), { status: view.status });
  view.about = recap;
  view.watchedFrom = layer + 1;
  view.actors.clear();
  hear(view, recap.heard, layer);
}

function applyToLayer(
  view: NodeView,
  entry: Of<'begun' | 'proposal' | 'execution' | 'outcome' | 'decided'>,
): void {
  const layer = layerOf(view, entry.layer);
  if (entry.kind === 'begun') {
    if (layer.begunMs === undefined && layer.proposals.length === 0) layer.isLate = entry.isLate;
    layer.begunMs ??= entry.atMs;
  } else if (entry.kind === 'outcome') layer.outcome = entry.outcome;
  else if (entry.kind === 'execution') {
    if (layer.phases.at(-1)?.phase !== entry.phase) keepLast(layer.phases, entry, MAX_SPANS);
  } else if (entry.kind === 'decided') {
    layer.decided = entry;
    hear(view, entry.signers, entry.layer);
  } else {
    const known = layer.proposals.find(({ id }) => id === entry.id);
    if (known) known.stage = entry.stage;
    else layer.proposals.push({ ...entry });
    hear(view, [entry.proposer], entry.layer);
  }
}

/** Changes `view`, and never `entry`. */
export function apply(view: NodeView, entry: Entry): void {
  switch (entry.kind) {
    case 'recap':
      applyRecap(view, entry);
      break;
    case 'step':
      applyStep(view, entry);
      break;
    case 'block':
      applyBlock(view, entry);
      break;
    case 'status':
      view.status = { ...view.status, ...entry.changed };
      break;
    case 'round':
      roundOf(view, entry).atMs ??= entry.atMs;
      break;
    case 'vote':
      applyVote(view, entry);
      break;
    case 'beacon':
      view.beaconRounds = view.beaconRounds.filter(
        ({ epoch, round }) => epoch !== entry.epoch || round !== entry.round,
      );
      keepLast(view.beaconRounds, entry, MAX_BEACON_ROUNDS);
      break;
    case 'sent':
    case 'incident':
      break;
    default:
      applyToLayer(view, entry);
  }
}

/** A quorum does not wait for the slowest, so a validator is missing only after two silent layers, or in a stall. */
export function presenceOf(
  { heardIn, status, watchedFrom }: NodeView,
  name: string,
): 'heard' | 'missing' | 'unknown' {
  const { layer = 0, health, awaited } = status;
  const last = heardIn.get(name) ?? -Infinity;
  if (awaited) return awaited.includes(name) ? 'missing' : 'heard';
  if (last >= layer - 2) return 'heard';
  return layer >= watchedFrom + 2 && health?.status === 'synced' ? 'missing' : 'unknown';
}

/** Each voter counts once. */
export function weightHeard({ committee }: LayerView, { votes }: RoundView): bigint {
  const voters = new Set(votes.map(({ voter }) => voter));
  return (committee?.members ?? []).reduce(
    (sum, { name, weight }) => sum + (voters.has(name) ? BigInt(weight) : 0n),
    0n,
  );
}
