import { compare } from '../bytes.ts';
import type { PeerId } from '../ports.ts';

interface Pace {
  /** How long its last answer took, or Infinity if that lacked anything. */
  tookMs: number;
  /** Counts the requests to all peers. */
  turn: number;
}

const UNTRIED: Pace = { tookMs: Infinity, turn: 0 };

/** How well each connected peer has answered `fetch`. */
export class Paces {
  #paces = new Map<PeerId, Pace>();
  #turns = 0;

  /** Quickest first, and of equals the one asked longest ago. It forgets the peers that are not given. */
  rank(peers: readonly PeerId[]): PeerId[] {
    this.#paces = new Map(peers.map((peer) => [peer, this.#of(peer)]));
    return [...this.#paces]
      .sort(([, a], [, b]) => compare(a.tookMs, b.tookMs) || a.turn - b.turn)
      .map(([peer]) => peer);
  }

  askedLongestAgo(peers: readonly PeerId[]): PeerId | undefined {
    return peers.toSorted((a, b) => this.#of(a).turn - this.#of(b).turn)[0];
  }

  asked(peer: PeerId): void {
    this.#paces.set(peer, { ...this.#of(peer), turn: ++this.#turns });
  }

  answered(peer: PeerId, tookMs: number): void {
    if (this.#paces.has(peer)) this.#paces.set(peer, { ...this.#of(peer), tookMs });
  }

  #of(peer: PeerId): Pace {
    return this.#paces.get(peer) ?? UNTRIED;
  }
}
