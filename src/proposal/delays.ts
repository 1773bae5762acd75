import type { Hex } from '../bytes.ts';
import type { Params } from '../chain/params.ts';
import { type Committee, isQuorum, isWitnessed } from '../hare/committee.ts';
import { alwaysProposes } from '../hare/roles.ts';

/** A proposal that comes this many layers after its own is no longer timed. */
const MAX_LAYERS = 8;
/** For so many layers after a block left out this node's proposal, it may count among the late. */
const LEFT_OUT_LAYERS = 32;
/** A validator that proposes in every layer is absent once it has been silent through so many. */
const SILENT_LAYERS = 2;
/** A sampled proposer gets so many times the slowest known delay, and at least this share of `wakeup_delta`. */
const MARGIN = 1.5;
const LEAST_SHARE = 1 / 4;

/** What the wait for the open layer's proposals can end on. */
export interface Outlook {
  /** Those who propose in every layer, and are not absent. */
  awaited: readonly Hex[];
  /** How long the sampled proposers get, whom nobody can name in advance. */
  sampledMs: number;
}

interface Timing {
  /** On the local clock. */
  beganMs: number;
  /** The proposers whose delay in this layer is known. */
  timed: Set<Hex>;
}

/** How long after its layer began here each validator's latest proposal was ready for Hare's input. */
export class Delays {
  readonly #own: Hex;
  #delaysMs = new Map<Hex, number>();
  readonly #layers = new Map<number, Timing>();
  /** The layer that was open when each validator's proposal was last timed, or when it became a validator. */
  #heardIn = new Map<Hex, number>();
  #leftOutUntil = 0;
  /** The open layer, and its validators. */
  #open: { layer: number; committee: Committee } | undefined;

  constructor(ownKey: Hex) {
    this.#own = ownKey;
  }

  /** The proposals that were judged before this have no delay. */
  begin(layer: number, nowMs: number): void {
    this.#timingOf(layer).beganMs = nowMs;
  }

  /** Whether a proposal of this past layer would be its proposer's first. */
  awaits(layer: number, proposer: Hex): boolean {
    return this.#layers.get(layer)?.timed.has(proposer) === false;
  }

  /** Only a proposer's first of a layer counts. */
  ready(layer: number, proposer: Hex, nowMs: number): void {
    this.#note(layer, proposer, nowMs, 1);
  }

  /** The layer ended before the proposal was judged. How much longer it needed is unknown, so this guesses double. */
  missed(layer: number, proposer: Hex, nowMs: number): void {
    this.#note(layer, proposer, nowMs, 2);
  }

  /** `proposers` are those of the block before. */
  open(layer: number, committee: Committee, proposers: readonly Hex[]): void {
    this.#open = { layer, committee };
    if (this.#layers.get(layer - 1)?.timed.has(this.#own) && !proposers.includes(this.#own))
      this.#leftOutUntil = layer + LEFT_OUT_LAYERS;
    for (const old of this.#layers.keys()) if (old < layer - MAX_LAYERS) this.#layers.delete(old);
    this.#delaysMs = new Map([...this.#delaysMs].filter(([key]) => committee.signerOf(key) !== undefined));
    this.#heardIn = new Map(
      committee.validators.map(({ key }) => [key, this.#heardIn.get(key) ?? layer - 1]),
    );
  }

  /** Undefined until a quorum is timed and not absent, since the faulty and the nearest alone could cut the wait short. */
  outlook({
    expectedProposers,
    wakeupDeltaMs,
  }: Pick<Params, 'expectedProposers' | 'wakeupDeltaMs'>): Outlook | undefined {
    if (!this.#open) return undefined;
    const { layer, committee } = this.#open;
    const awaited: Hex[] = [];
    let [timedWeight, slowestMs, isSampled] = [0n, 0, false];
    for (const { key, weight } of committee.validators) {
      if (!alwaysProposes(committee, expectedProposers, weight)) isSampled = true;
      else if ((this.#heardIn.get(key) ?? layer) >= layer - SILENT_LAYERS) awaited.push(key);
      else continue;
      const delayMs = this.#delaysMs.get(key);
      if (delayMs === undefined) continue;
      timedWeight += weight;
      slowestMs = Math.max(slowestMs, delayMs);
    }
    if (!isQuorum(committee, timedWeight)) return undefined;
    const sampledMs = Math.ceil(Math.max(MARGIN * slowestMs, LEAST_SHARE * wakeupDeltaMs));
    return { awaited, sampledMs: isSampled ? sampledMs : 0 };
  }

  /**
   * Whether someone honest needed longer than this. The faulty alone could otherwise slow every layer.
   * In majority mode the other honest validators need not be witnessed without this node, which cannot time itself.
   */
  exceed(waitMs: number): boolean {
    if (!this.#open) return false;
    const { layer, committee } = this.#open;
    const isOwnLate = committee.mode === 'majority' && layer < this.#leftOutUntil;
    const late = committee.validators.filter(({ key }) =>
      key === this.#own ? isOwnLate : (this.#delaysMs.get(key) ?? 0) > waitMs,
    );
    const weight = late.reduce((sum, validator) => sum + validator.weight, 0n);
    return isWitnessed(committee, weight);
  }

  #note(layer: number, proposer: Hex, nowMs: number, factor: number): void {
    const { beganMs, timed } = this.#timingOf(layer);
    if (timed.has(proposer)) return;
    timed.add(proposer);
    this.#heardIn.set(proposer, this.#open?.layer ?? layer);
    this.#delaysMs.set(proposer, factor * Math.max(0, nowMs - beganMs));
  }

  #timingOf(layer: number): Timing {
    const timing = this.#layers.get(layer) ?? { beganMs: Infinity, timed: new Set() };
    this.#layers.set(layer, timing);
    return timing;
  }
}
