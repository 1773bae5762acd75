import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from '@libp2p/interface';
import { multiaddr } from '@multiformats/multiaddr';
import { messageOf } from '../src/errors.ts';
import type { PeerId, Telemetry, Unsubscribe } from '../src/ports.ts';
import {
  type Endpoint,
  endpointOf,
  formatEndpoint,
  formatPeerAddress,
  isLoopback,
  type PeerAddress,
  plainHost,
  toMultiaddr,
} from './endpoint.ts';
import type { Stack } from './stack.ts';

const FIRST_REDIAL_MS = 100;
const LONGEST_REDIAL_MS = 2000;
/** Strangers beyond this many on one IP address are kept out of the gossip mesh. */
const MAX_MESH_PEERS_PER_HOST = 10;

type Direction = Connection['direction'];
type Listener = (peer: PeerId, connected: boolean) => void;

export interface PeerInfo {
  peerId: PeerId;
  address: string;
  remoteIp: string;
  isOutbound: boolean;
}

/** Persistent peers are always let in, and count towards neither limit. Seeds are dialled on top of them. */
export interface PeerPolicy {
  peers: readonly PeerAddress[];
  seeds: readonly PeerAddress[];
  maxInboundPeers: number;
  maxOutboundPeers: number;
}

const names = (list: readonly PeerAddress[], peer: PeerId): boolean => list.some(({ id }) => id === peer);

/** Who is connected. A peer's connections live and end together, and configured peers are redialled for ever. */
export class Peers {
  readonly #libp2p: Stack;
  readonly #telemetry: Telemetry;
  readonly #connections = new Map<PeerId, Connection[]>();
  readonly #listeners = new Set<Listener>();
  /** Why the last dial of a configured peer failed. */
  readonly #problems = new Map<PeerId, string>();
  #policy: PeerPolicy = { peers: [], seeds: [], maxInboundPeers: 0, maxOutboundPeers: 0 };
  #isStopped = false;
  /** The IP address of each connected peer, oldest connection first. */
  readonly #hosts = new Map<PeerId, string>();

  constructor(libp2p: Stack, telemetry: Telemetry) {
    this.#libp2p = libp2p;
    this.#telemetry = telemetry;
    telemetry.gauge('p2p_peers', 0);
    libp2p.addEventListener('connection:open', ({ detail }) => this.#add(detail));
    libp2p.addEventListener('connection:close', ({ detail }) => {
      // Gossip may have used the one that closed, and would not move to the other.
      const peer = detail.remotePeer.toString();
      if (this.#connections.get(peer)?.includes(detail)) this.hangUp(peer, 'the connection closed');
    });
  }

  open(policy: PeerPolicy): void {
    this.#policy = policy;
    for (const peer of policy.peers) void this.#keepDialling(peer);
  }

  hasRoom(direction: Direction): boolean {
    const { peers, seeds, maxInboundPeers, maxOutboundPeers } = this.#policy;
    const exempt = direction === 'inbound' ? peers : [...peers, ...seeds];
    const counted = [...this.#connections].filter(
      ([peer, [first]]) => first?.direction === direction && !names(exempt, peer),
    );
    return counted.length < (direction === 'inbound' ? maxInboundPeers : maxOutboundPeers);
  }

  admits(peer: PeerId, direction: Direction): boolean {
    return this.#connections.has(peer) || names(this.#policy.peers, peer) || this.hasRoom(direction);
  }

  isPersistent(peer: PeerId): boolean {
    return names(this.#policy.peers, peer);
  }

  isConfigured({ host, port }: Endpoint): boolean {
    const { peers, seeds } = this.#policy;
    return [...peers, ...seeds].some((peer) => peer.port === port && plainHost(peer.host) === host);
  }

  isConfiguredHost(host: string): boolean {
    return this.#policy.peers.some((peer) => plainHost(peer.host) === host);
  }

  /** Only strangers that are connected now count, and the earliest keep their places. */
  isCrowded(peer: PeerId): boolean {
    const host = this.#hosts.get(peer);
    if (host === undefined || isLoopback(host)) return false;
    const sharing = [...this.#hosts].filter(([other, at]) => at === host && !this.isPersistent(other));
    return sharing.findIndex(([other]) => other === peer) >= MAX_MESH_PEERS_PER_HOST;
  }

  /** Frees their places for newcomers. */
  leaveSeeds(): void {
    for (const { id } of this.#policy.seeds) {
      const isOurs = this.connection(id)?.direction === 'outbound' && !names(this.#policy.peers, id);
      if (isOurs) this.hangUp(id, 'there are enough other peers');
    }
  }

  ids(): PeerId[] {
    return [...this.#connections.keys()];
  }

  all(): ReadonlyMap<PeerId, readonly Connection[]> {
    return this.#connections;
  }

  connection(peer: PeerId): Connection | undefined {
    return this.#connections.get(peer)?.[0];
  }

  describe(): PeerInfo[] {
    return [...this.#connections].flatMap(([peerId, [connection]]) => {
      if (!connection) return [];
      const remote = endpointOf(connection.remoteAddr);
      const isOutbound = connection.direction === 'outbound';
      return { peerId, address: formatEndpoint(remote), remoteIp: remote.host, isOutbound };
    });
  }

  listen(listener: Listener): Unsubscribe {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  hangUp(peer: PeerId, reason: string): void {
    const connections = this.#connections.get(peer);
    if (!connections) return;
    this.#connections.delete(peer);
    this.#hosts.delete(peer);
    for (const connection of connections) connection.abort(new Error(reason));
    this.#announce(peer, false);
  }

  /** Never rejects. A problem is logged when it is new. */
  async dial(peer: PeerAddress): Promise<void> {
    if (this.#connections.has(peer.id)) return;
    const address = multiaddr(`${toMultiaddr(peer)}/p2p/${peer.id}`);
    const problem = await this.#libp2p.dial(address).then(() => '', messageOf);
    if (problem && problem !== this.#problems.get(peer.id) && !this.#isStopped) {
      this.#telemetry.log('info', 'cannot reach a peer yet', { peer: formatPeerAddress(peer), problem });
    }
    this.#problems.set(peer.id, problem);
  }

  async #keepDialling(peer: PeerAddress): Promise<void> {
    let delayMs = FIRST_REDIAL_MS;
    while (!this.#isStopped) {
      if (this.#connections.has(peer.id)) {
        const since = performance.now();
        await this.#lossOf(peer.id);
        // A peer that hangs up at once, as one that has banned us does, is not pressed.
        if (performance.now() - since > LONGEST_REDIAL_MS) delayMs = FIRST_REDIAL_MS;
      } else {
        await this.dial(peer);
        if (this.#connections.has(peer.id)) continue;
      }
      // The spread keeps two peers from dialling each other in step.
      await sleep(delayMs * (0.5 + Math.random() / 2), undefined, { ref: false });
      delayMs = Math.min(1.5 * delayMs, LONGEST_REDIAL_MS);
    }
  }

  stop(): void {
    this.#isStopped = true;
    for (const peer of this.ids()) this.hangUp(peer, 'the node is stopping');
  }

  #add(connection: Connection): void {
    if (connection.status !== 'open') return;
    const peer = connection.remotePeer.toString();
    // Handshakes that ran side by side have all passed the gate.
    if (!this.admits(peer, connection.direction)) {
      connection.abort(new Error('there are enough peers'));
      return;
    }
    const known = this.#connections.get(peer);
    if (known) {
      known.push(connection);
      if (known.length > 2) this.hangUp(peer, 'it opened a third connection');
      return;
    }
    this.#connections.set(peer, [connection]);
    this.#hosts.set(peer, endpointOf(connection.remoteAddr).host);
    this.#announce(peer, true);
  }

  #announce(peer: PeerId, connected: boolean): void {
    this.#telemetry.gauge('p2p_peers', this.#connections.size);
    if (!this.#isStopped) {
      this.#telemetry.log('info', connected ? 'peer connected' : 'peer disconnected', { peer });
    }
    for (const listener of [...this.#listeners]) listener(peer, connected);
  }

  #lossOf(peer: PeerId): Promise<void> {
    return new Promise((resolve) => {
      const stop = this.listen((changed, connected) => {
        if (changed !== peer || connected) return;
        stop();
        resolve();
      });
    });
  }
}
