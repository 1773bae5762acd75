// What sync has learned of its peers: how fast each delivers, and how much to ask it for.
import { LRUCache } from 'lru-cache';
import { MAX_LAYERS_PER_REQUEST } from '../chain/layers.ts';
import { type PeerId, type Ports, PROTOCOLS } from '../ports.ts';

/** A request is late after this, plus twice the time that the peer's last answer predicts. */
export const LEAST_PATIENCE_MS = 100;
const FIRST_SIZE = 4;
/** What a layer without data adds to a peer's pace. */
const LAYER_BYTES = 256;
const TIMEOUT_MS = PROTOCOLS.layers.timeoutMs;
/** A size grows or shrinks by at most this factor at a time. */
const SIZE_STEP = 8;
/** Trials of peers that deliver take about one part in this many of the time. */
const TRIAL_SHARE = 8;
const LONGEST_REST_MS = 60_000;
/** Records outlast connections, since a reply too large for the link may be what broke one. */
const MAX_RECORDS = 1024;

/** What a reply brought that can be executed. */
export interface Delivered {
  layers: number;
  bytes: number;
}

interface Source {
  peer: PeerId;
  /** How many layers to ask for. It is 0 once even a single one has timed out. */
  size: number;
  /** Bytes a millisecond in its last answer. */
  pace: number;
  patienceMs: number;
  /** Requests in a row that brought nothing. */
  misses: number;
  /** When it is next given a trial. */
  dueMs: number;
  /** Set while a request to it is open. */
  askedMs: number | undefined;
}

const isFree = ({ askedMs }: Source): boolean => askedMs === undefined;

export class Sources {
  readonly #ports: Pick<Ports, 'clock' | 'random'>;
  readonly #records = new LRUCache<PeerId, Source>({ max: MAX_RECORDS });
  #deliveredMs = -Infinity;

  constructor(ports: Pick<Ports, 'clock' | 'random'>) {
    this.#ports = ports;
  }

  /** The fastest peer that is neither late nor resting after a miss. Undefined while it has a request open. */
  leader(peers: readonly PeerId[]): PeerId | undefined {
    const [best] = this.#ranked(peers).filter((source) =>
      isFree(source) ? source.pace > 0 || this.#isDue(source) : !this.#isLate(source),
    );
    return best && isFree(best) ? best.peer : undefined;
  }

  /** Those due for a trial. While a late request is all that has happened, so is any peer that has delivered. */
  rivals(peers: readonly PeerId[]): PeerId[] {
    const ranked = this.#ranked(peers);
    const isHeldUp = ranked.some(
      (source) => source.pace > 0 && this.#isLate(source) && (source.askedMs ?? 0) >= this.#deliveredMs,
    );
    return ranked
      .filter((source) => isFree(source) && (this.#isDue(source) || (isHeldUp && source.pace > 0)))
      .map(({ peer }) => peer);
  }

  /** Gives the size of the request. */
  begin(peer: PeerId): number {
    const source = this.#of(peer);
    source.askedMs = this.#ports.clock.now();
    return source.size;
  }

  /** Nothing is `delivered` without an answer. The more `peers` share the link, the longer each one rests. */
  end(peer: PeerId, asked: number, delivered: Delivered | undefined, peers: number): void {
    const source = this.#of(peer);
    const now = this.#ports.clock.now();
    const tookMs = Math.max(1, now - (source.askedMs ?? now));
    const before = source.size;
    let restMs = 0;
    if (delivered && delivered.layers > 0) {
      const fitting = Math.ceil(delivered.layers * Math.min(SIZE_STEP, TIMEOUT_MS / 2 / tookMs));
      source.size = Math.min(MAX_LAYERS_PER_REQUEST, Math.max(before, fitting));
      source.pace = (delivered.bytes + LAYER_BYTES * delivered.layers) / tookMs;
      source.patienceMs = LEAST_PATIENCE_MS + 2 * tookMs * (source.size / Math.max(1, before));
      source.misses = 0;
      this.#deliveredMs = now;
      // A peer whose size still doubles has not shown its pace yet.
      if (source.size < 2 * before) restMs = Math.min(TRIAL_SHARE * peers * tookMs, LONGEST_REST_MS);
    } else {
      source.pace = 0;
      source.patienceMs = LEAST_PATIENCE_MS;
      const backOffMs = Math.min(LEAST_PATIENCE_MS * 2 ** source.misses++, (peers * TIMEOUT_MS) / 3);
      // A bare certificate lets `fetch` bring the layer, so a peer that gives no more is soon asked again.
      restMs = delivered ? peers * LEAST_PATIENCE_MS : backOffMs;
      if (delivered) source.size = Math.max(1, before);
      // A prompt refusal says nothing of the link.
      else if (tookMs > TIMEOUT_MS / 3)
        source.size = Math.max(asked > 1 ? 1 : 0, Math.floor(asked / SIZE_STEP));
    }
    // The spread keeps requests that failed together from being made together again.
    source.dueMs = now + restMs * (0.5 + (this.#ports.random.bytes(1)[0] ?? 0) / 512);
    source.askedMs = undefined;
  }

  #isDue({ dueMs }: Source): boolean {
    return dueMs <= this.#ports.clock.now();
  }

  #isLate({ askedMs, patienceMs }: Source): boolean {
    return askedMs !== undefined && this.#ports.clock.now() - askedMs >= patienceMs;
  }

  #ranked(peers: readonly PeerId[]): Source[] {
    return peers
      .map((peer) => this.#of(peer))
      .sort((a, b) => b.pace - a.pace || Number(isFree(a)) - Number(isFree(b)) || a.dueMs - b.dueMs);
  }

  #of(peer: PeerId): Source {
    const source = this.#records.get(peer) ?? {
      peer,
      size: FIRST_SIZE,
      pace: 0,
      patienceMs: LEAST_PATIENCE_MS,
      misses: 0,
      dueMs: 0,
      askedMs: undefined,
    };
    this.#records.set(peer, source);
    return source;
  }
}
