import type { Hex } from '../bytes.ts';
import { type PeerId, PROTOCOLS } from '../ports.ts';
import type { Wanted } from './layer-data.ts';
import { MAX_IDS_PER_FETCH } from './wire.ts';

/** What a peer is asked for until it has shown that it has the data. Ids of nothing then cost it little. */
export const PROBE_IDS = 128;
/** The most by which one request differs from the last. */
const STEP = 8;
const TARGET_MS = 0.75 * PROTOCOLS.fetch.timeoutMs;

export const countOf = ({ proposalIds, txIds }: Wanted): number => proposalIds.length + txIds.length;

/** Which ids each request of one fetcher names: as many as that peer can deliver before the timeout. */
export class Portions {
  readonly #sizes = new Map<PeerId, number>();
  /** Requests follow each other through the list, so those that overlap in time seldom do in ids. */
  #cursor = 0;

  /** This peer is asked for everything at once. */
  trust(peer: PeerId): void {
    this.#sizes.set(peer, MAX_IDS_PER_FETCH);
  }

  cut(peer: PeerId, wanted: Wanted): Wanted {
    const size = this.#sizeOf(peer);
    const proposalIds = this.#next(wanted.proposalIds, size);
    return { proposalIds, txIds: this.#next(wanted.txIds, size - proposalIds.length) };
  }

  answered(peer: PeerId, asked: number, delivered: number, tookMs: number): void {
    const size = this.#sizeOf(peer);
    const fits = Math.floor(delivered * Math.min(STEP, Math.max(1, TARGET_MS / tookMs)));
    const least = delivered === asked ? size : Math.min(size, PROBE_IDS);
    this.#sizes.set(peer, Math.min(Math.max(fits, least), MAX_IDS_PER_FETCH));
  }

  /** The link may be too slow for so much. */
  failed(peer: PeerId, asked: number): void {
    this.#sizes.set(peer, Math.ceil(asked / STEP));
  }

  keepOnly(peers: readonly PeerId[]): void {
    for (const peer of this.#sizes.keys()) if (!peers.includes(peer)) this.#sizes.delete(peer);
  }

  #sizeOf(peer: PeerId): number {
    return this.#sizes.get(peer) ?? PROBE_IDS;
  }

  #next(ids: readonly Hex[], count: number): readonly Hex[] {
    if (ids.length <= count) return ids;
    const start = this.#cursor;
    this.#cursor += count;
    return Array.from({ length: count }, (_, i) => ids[(start + i) % ids.length] as Hex);
  }
}
