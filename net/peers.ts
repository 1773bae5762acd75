import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection, Libp2p } from '@libp2p/interface';
import { multiaddr } from '@multiformats/multiaddr';
import { messageOf } from '../src/errors.ts';
import type { PeerId, Telemetry, Unsubscribe } from '../src/ports.ts';
import { formatEndpoint, formatPeerAddress, type PeerAddress, toMultiaddr } from './endpoint.ts';

const FIRST_REDIAL_MS = 100;
const LONGEST_REDIAL_MS = 2000;
const GOSSIP_CHECK_MS = 2000;

type Listener = (peer: PeerId, connected: boolean) => void;

export interface PeerInfo {
  peerId: PeerId;
  address: string;
  remoteIp: string;
  isOutbound: boolean;
}

const carriesOurGossip = ({ streams }: Connection): boolean =>
  streams.some(
    (s) => s.direction === 'outbound' && s.protocol.startsWith('/meshsub/') && s.writeStatus === 'writable',
  );

/** Who is connected. A peer's connections live and end together, and configured peers are redialled for ever. */
export class Peers {
  readonly #libp2p: Libp2p;
  readonly #telemetry: Telemetry;
  readonly #connections = new Map<PeerId, Connection[]>();
  readonly #listeners = new Set<Listener>();
  #isStopped = false;
  readonly #gossipCheck = setInterval(() => this.#checkGossip(), GOSSIP_CHECK_MS).unref();
  #withoutGossip = new Set<Connection[]>();

  constructor(libp2p: Libp2p, telemetry: Telemetry) {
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

  ids(): PeerId[] {
    return [...this.#connections.keys()];
  }

  connection(peer: PeerId): Connection | undefined {
    return this.#connections.get(peer)?.[0];
  }

  describe(): PeerInfo[] {
    return [...this.#connections].flatMap(([peerId, [connection]]) => {
      if (!connection) return [];
      const [ip, tcp] = connection.remoteAddr.getComponents();
      const remoteIp = ip?.value ?? '';
      const address = formatEndpoint({ host: remoteIp, port: Number(tcp?.value) });
      return { peerId, address, remoteIp, isOutbound: connection.direction === 'outbound' };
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
    for (const connection of connections) connection.abort(new Error(reason));
    this.#announce(peer, false);
  }

  async keepDialling(peer: PeerAddress): Promise<void> {
    const address = multiaddr(`${toMultiaddr(peer)}/p2p/${peer.id}`);
    let delayMs = FIRST_REDIAL_MS;
    let lastProblem = '';
    while (!this.#isStopped) {
      if (this.#connections.has(peer.id)) {
        const since = performance.now();
        await this.#lossOf(peer.id);
        // A peer that hangs up at once, as one that has banned us does, is not pressed.
        if (performance.now() - since > LONGEST_REDIAL_MS) delayMs = FIRST_REDIAL_MS;
      } else {
        const problem = await this.#libp2p.dial(address).then(() => '', messageOf);
        if (problem && problem !== lastProblem && !this.#isStopped) {
          this.#telemetry.log('info', 'cannot reach a peer yet', { peer: formatPeerAddress(peer), problem });
        }
        lastProblem = problem;
        if (this.#connections.has(peer.id)) continue;
      }
      // The spread keeps two peers from dialling each other in step.
      await sleep(delayMs * (0.5 + Math.random() / 2), undefined, { ref: false });
      delayMs = Math.min(1.5 * delayMs, LONGEST_REDIAL_MS);
    }
  }

  stop(): void {
    this.#isStopped = true;
    clearInterval(this.#gossipCheck);
    for (const peer of this.ids()) this.hangUp(peer, 'the node is stopping');
  }

  #add(connection: Connection): void {
    if (connection.status !== 'open') return;
    const peer = connection.remotePeer.toString();
    const known = this.#connections.get(peer);
    if (known) {
      known.push(connection);
      if (known.length > 2) this.hangUp(peer, 'it opened a third connection');
      return;
    }
    this.#connections.set(peer, [connection]);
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

  /** Gossipsub gives up on a peer after a bad frame or a full buffer, but leaves the connection open. */
  #checkGossip(): void {
    const before = this.#withoutGossip;
    this.#withoutGossip = new Set();
    for (const [peer, connections] of this.#connections) {
      if (connections.some(carriesOurGossip)) continue;
      if (before.has(connections)) this.hangUp(peer, 'its gossip has stopped');
      else this.#withoutGossip.add(connections);
    }
  }
}
