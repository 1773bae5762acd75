import type { Params } from '../../src/chain/params.ts';
import type { Weather } from './hub.ts';

export const BEHAVIOURS = [
  'equivocate',
  'withhold',
  'phantom-txs',
  'false-height',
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
  | (Span & { kind: 'crash'; node: string; wipe: boolean })
  | (Span & { kind: 'full-disk'; node: string })
  | (Span & { kind: 'skew'; node: string; byMs: number })
  // These two last the whole run, and make the validator faulty.
  | { kind: 'twin'; node: string }
  | { kind: 'byzantine'; node: string; behaviours: readonly Behaviour[] };

export interface Scenario {
  /** One for each validator. */
  weights: readonly bigint[];
  /** The run lasts at least until every honest node has this many. */
  layers: number;
  /** Transfers a second. */
  load: number;
  /** Whether there are markets, and traders in them. */
  trade: boolean;
  params: Params;
  weather: Weather;
  faults: readonly Fault[];
}

export const twinOf = (name: string): string => `${name}b`;

/** When the last passing fault ends. */
export const healedAtMs = ({ faults }: Scenario): number =>
  Math.max(0, ...faults.map((fault) => ('untilMs' in fault ? fault.untilMs : 0)));

/** The validators that are twinned or Byzantine. */
export const faultyOf = ({ faults }: Scenario): Set<string> =>
  new Set(
    faults.flatMap((fault) => (fault.kind === 'twin' || fault.kind === 'byzantine' ? [fault.node] : [])),
  );
