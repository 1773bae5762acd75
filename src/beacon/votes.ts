import { fromHex, type Hex, sha256Hex } from '../bytes.ts';
import type { Ratio } from '../chain/params.ts';
import { prefix } from './seed.ts';

/** Proposal ids by when they arrived: in the proposal phase, or in the grace period. */
export interface Listing {
  valid: readonly Hex[];
  potentiallyValid: readonly Hex[];
}

export interface Ballot {
  weight: bigint;
  supports: readonly Hex[];
}

export interface Tally {
  /** The weight counted. */
  turnout: bigint;
  /** For each proposal id, the weight for it less the weight against. */
  margins: Readonly<Record<Hex, bigint>>;
}

export function firstVoteOf(received: Listing, votesLimit: number): Listing {
  const valid = received.valid.toSorted().slice(0, votesLimit);
  return {
    valid,
    potentiallyValid: received.potentiallyValid.toSorted().slice(0, votesLimit - valid.length),
  };
}

/** What a sender's bits refer to, for the whole run. */
export const listOf = ({ valid, potentiallyValid }: Listing): Hex[] => [...valid, ...potentiallyValid];

export function encodeBits(list: readonly Hex[], support: readonly Hex[]): Uint8Array {
  const bits = new Uint8Array(Math.ceil(list.length / 8));
  for (const [i, id] of list.entries()) {
    if (support.includes(id)) bits[i >> 3] = (bits[i >> 3] ?? 0) | (1 << (i & 7));
  }
  return bits;
}

export const decodeBits = (list: readonly Hex[], bits: Uint8Array): Hex[] =>
  list.filter((_, i) => (bits[i >> 3] ?? 0) & (1 << (i & 7)));

/**
 * A ballot is against every id that it does not support, listed or not: abstention would let a minority keep
 * honest nodes split. An id that is not `watched` can be adopted only by margin, so it is left out unless it leads.
 */
export function tally(watched: readonly Hex[], ballots: readonly Ballot[]): Tally {
  const backing = new Map<Hex, bigint>();
  let turnout = 0n;
  for (const { weight, supports } of ballots) {
    turnout += weight;
    for (const id of supports) backing.set(id, (backing.get(id) ?? 0n) + weight);
  }
  const marginOf = (id: Hex): bigint => 2n * (backing.get(id) ?? 0n) - turnout;
  const leading = [...backing.keys()].filter((id) => marginOf(id) > 0n);
  return { turnout, margins: Object.fromEntries([...watched, ...leading].map((id) => [id, marginOf(id)])) };
}

/** The ids whose margin reaches theta, and those of `ifUndecided` whose margin does not reach minus theta. */
export function supportOf(
  { margins }: Tally,
  { theta, totalWeight }: { theta: Ratio; totalWeight: bigint },
  ifUndecided: readonly Hex[],
): Hex[] {
  const threshold = BigInt(theta.numerator) * totalWeight;
  return Object.entries(margins)
    .filter(([id, margin]) => {
      const scaled = margin * BigInt(theta.denominator);
      return scaled >= threshold || (scaled > -threshold && ifUndecided.includes(id));
    })
    .map(([id]) => id)
    .sort();
}

/** The beacon asks this of turnouts and certificates in either Hare mode. */
export const exceedsTwoThirds = (weight: bigint, totalWeight: bigint): boolean =>
  3n * weight > 2n * totalWeight;

export const valueOfSupport = (genesisHash: Hex, epoch: number, support: readonly Hex[]): Hex =>
  sha256Hex(prefix('TBValue', genesisHash, epoch), fromHex(support.toSorted().join('')));
