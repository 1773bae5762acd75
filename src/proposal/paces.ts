import { compare } from '../bytes.ts';
import type { PeerId } from '../ports.ts';

interface Pace {
  /** How long its last whole answer took, and the time that it has wasted since. Infinity until it gives one. */
  costMs: number;
  /** Counts the requests to all peers. */
  turn: number;
}

/** What an answer that lacks something counts for, however quick it is. */
const LEAST_WASTED_MS = 100;
const UNTRIED: Pace = { costMs: Infinity, turn: 0 };

/** How well each connected peer has answered `fetch`. */
export class Paces {
  #paces = new Map<PeerId, Pace>();
  #turns = 0;

  /** Quickest first, and of equals the one asked longest ago. It forgets the peers that are not given. */
  rank(peers: readonly PeerId[]): PeerId[] {
    this.#paces = new Map(peers.map((peer) => [peer, this.#of(peer)]));
    return [...this.#paces]
      .sort(([, a], [, b]) => compare(a.costMs, b.costMs) || a.turn - b.turn)
      .map(([peer]) => peer);
  }

  askedLongestAgo(peers: readonly PeerId[]): PeerId | undefined {
    return peers.toSorted((a, b) => this.#of(a).turn - this.#of(b).turn)[0];
  }

  asked(peer: PeerId): void {
    this.#paces.set(peer, { ...this.#of(peer), turn: ++this.#turns });
  }

  answered(peer: PeerId, tookMs: number, isWhole: boolean): void {
    const pace = this.#paces.get(peer);
    if (!pace) return;
    const costMs = isWhole ? tookMs : pace.costMs + Math.max(tookMs, LEAST_WASTED_MS);
    this.#paces.set(peer, { ...pace, costMs });
  }

  #of(peer: PeerId): Pace {
    return this.#paces.get(peer) ?? UNTRIED;
  }
}
