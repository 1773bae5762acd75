import type { GossipSub } from '@libp2p/gossipsub';
import type { Connection } from '@libp2p/interface';
import type { PeerId, Telemetry } from '../src/ports.ts';
import { openStreamsAtOnce } from './gossipsub.ts';
import type { Peers } from './peers.ts';

const CHECK_MS = 2000;
/** A new peer has this many checks to identify itself and take a gossip stream. */
const OPENING_CHECKS = 15;

const carriesOurGossip = ({ streams }: Connection): boolean =>
  streams.some(
    (s) => s.direction === 'outbound' && s.protocol.startsWith('/meshsub/') && s.writeStatus === 'writable',
  );

/** Gossipsub stops talking to a peer without a word. This hangs up on dead gossip, and reports bad scores. */
export class GossipWatch {
  readonly #pubsub: GossipSub & { getScore(peer: PeerId): number };
  readonly #peers: Peers;
  readonly #telemetry: Telemetry;
  readonly #timer = setInterval(() => this.#check(), CHECK_MS).unref();
  readonly #tried = new WeakSet<Connection>();
  /** For a peer's connections, how many checks in a row found no gossip. */
  readonly #misses = new WeakMap<readonly Connection[], number>();
  #penalised = new Set<PeerId>();

  constructor(pubsub: GossipSub, peers: Peers, telemetry: Telemetry) {
    this.#pubsub = pubsub as GossipSub & { getScore(peer: PeerId): number };
    this.#peers = peers;
    this.#telemetry = telemetry;
    openStreamsAtOnce(pubsub, (connection) => this.#tried.add(connection));
    this.#reportScores();
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  /** Gossipsub gives up on a peer after a bad frame or a full buffer, but leaves the connection open. */
  #check(): void {
    // A stream that was opening when it gave up stays open too.
    const known = new Set(this.#pubsub.getPeers().map(String));
    for (const [peer, connections] of this.#peers.all()) {
      const isAlive = known.has(peer) && connections.some(carriesOurGossip);
      const misses = isAlive ? 0 : (this.#misses.get(connections) ?? 0) + 1;
      const isOpening = !connections.some((connection) => this.#tried.has(connection));
      this.#misses.set(connections, misses);
      if (misses >= (isOpening ? OPENING_CHECKS : 2)) this.#peers.hangUp(peer, 'its gossip has stopped');
    }
    this.#reportScores();
  }

  #reportScores(): void {
    const scores = this.#peers
      .ids()
      .map((peer) => ({ peer, score: Math.floor(this.#pubsub.getScore(peer)) }));
    const negative = scores.filter(({ score }) => score < 0);
    for (const fields of negative)
      if (!this.#penalised.has(fields.peer))
        this.#telemetry.log('warn', 'a peer has a negative gossip score', fields);
    this.#penalised = new Set(negative.map(({ peer }) => peer));
    this.#telemetry.gauge('p2p_peers_penalised', negative.length);
    this.#telemetry.gauge('p2p_lowest_peer_score', Math.min(0, ...negative.map(({ score }) => score)));
  }
}
