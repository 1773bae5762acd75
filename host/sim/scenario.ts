import type { Params } from '../../src/chain/params.ts';
import type { Move } from './hostile/moves.ts';
import type { Weather } from './hub.ts';

/** These need no validator's key. */
export const KEYLESS_BEHAVIOURS = [
  'false-height',
  'hollow-sync',
  'slow-sync',
  'silent',
  'costly-requests',
  'false-snapshots',
] as const;

export const BEHAVIOURS = [
  'equivocate',
  'withhold',
  'phantom-txs',
  ...KEYLESS_BEHAVIOURS,
  'split-votes',
  'hide-quorum',
  'stall-bodies',
  'backdate',
  'unrunnable-txs',
  'junk-proposals',
] as const;
export type Behaviour = (typeof BEHAVIOURS)[number];

/** Times count from the start of layer 1. */
export interface Span {
  atMs: number;
  untilMs: number;
}

/** Validators are `v0`, `v1` and so on. The twin of `v0` is `v0b`. */
export type Fault =
  /** Nodes on no side reach everyone. With `oneWay`, only the first side is not heard. */
  | (Span & { kind: 'partition'; sides: readonly (readonly string[])[]; oneWay: boolean })
  | (Span & Weather & { kind: 'weather' })
  /** With `trustAgeMs`, a wiped node joins from a snapshot. It trusts the block that a node showed so long before. */
  | (Span & {
      kind: 'crash';
      node: string;
      wipe: boolean;
      restore?: boolean | undefined;
      /** Its operator undoes so many layers, or as many as can be. */
      rollback?: number | undefined;
      trustAgeMs?: number | undefined;
    })
  | (Span & { kind: 'full-disk'; node: string })
  | (Span & { kind: 'skew'; node: string; byMs: number })
  /** Full nodes named `s0`, `s1` and so on, for the whole run. */
  | { kind: 'strangers'; count: number; behaviours: readonly (typeof KEYLESS_BEHAVIOURS)[number][] }
  // These three last the whole run, and make the validator faulty.
  | { kind: 'twin'; node: string }
  /** No node runs it. The adversary holds its key, and uses it as the moves say. */
  | { kind: 'hostile'; node: string }
  | { kind: 'byzantine'; node: string; behaviours: readonly Behaviour[] };

export interface UpgradePlan {
  name: string;
  /** When every validator's operator signals it. */
  atMs: number;
  /** They go on signing under the old protocol, which makes them faulty. */
  liars: readonly string[];
  /** They lose power in the last layer before it or in its first, and come back within two layers. */
  crashes: readonly string[];
}

/** The settings of the same names, on some validators. */
export interface StoragePlan {
  nodes: readonly string[];
  snapshotLayers: number;
  keepLayers: number;
}

export interface Scenario {
  /** One for each validator. */
  weights: readonly bigint[];
  /** The run lasts at least until every honest node has this many. */
  layers: number;
  /** Transfers a second. */
  load: number;
  /** Whether the modules run their own users, such as the exchange's traders, or their hostile ones. */
  trade: boolean | 'hostile';
  /** Whether the validators are elected by stake, which then keeps moving. */
  staking?: boolean | undefined;
  /** The one at which the chain starts. Without it, that of a new network. */
  protocol?: number | undefined;
  upgrade?: UpgradePlan | undefined;
  storage?: StoragePlan | undefined;
  params: Params;
  weather: Weather;
  faults: readonly Fault[];
  /** What the adversary does. */
  moves: readonly Move[];
  /** When the adversary loses its hold on the schedule. */
  timelyAtMs: number;
  /** Who leads the first iterations of layer 1: names, `faulty` or `honest`. */
  leaders: readonly string[];
  /** The first seed, unless another is asked for. */
  seed?: number | undefined;
  /** The module whose machines, checks and application it runs on, as a path from the scenario's file. */
  design?: string | undefined;
}

export const twinOf = (name: string): string => `${name}b`;

/** When the last passing fault ends. */
export const healedAtMs = ({ faults }: Scenario): number =>
  Math.max(0, ...faults.map((fault) => ('untilMs' in fault ? fault.untilMs : 0)));

/** The validators that are twinned, Byzantine or hostile, or that lie about an upgrade. */
export const faultyOf = ({ faults, upgrade }: Scenario): Set<string> =>
  new Set([
    ...faults.flatMap((fault) => ('atMs' in fault || fault.kind === 'strangers' ? [] : [fault.node])),
    ...(upgrade?.liars ?? []),
  ]);

/** The validators whose keys the adversary holds. */
export const hostileOf = ({ faults }: Scenario): string[] =>
  faults.flatMap((fault) => (fault.kind === 'hostile' ? [fault.node] : []));

/** The peers without keys, each with its behaviours. */
export const strangersOf = ({ faults }: Scenario): [name: string, behaviours: readonly Behaviour[]][] =>
  faults
    .flatMap((fault) => (fault.kind === 'strangers' ? Array.from({ length: fault.count }, () => fault) : []))
    .map(({ behaviours }, i) => [`s${i}`, behaviours]);
