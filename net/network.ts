import type { Network, PeerId, Telemetry } from '../src/ports.ts';
import { Bans } from './bans.ts';
import type { Endpoint, PeerAddress } from './endpoint.ts';
import { Gossip } from './gossip.ts';
import { type PeerInfo, Peers } from './peers.ts';
import { Requests } from './requests.ts';
import { startStack } from './stack.ts';

export interface NetworkOptions {
  /** A 32-byte Ed25519 seed, which gives the peer id. */
  nodeKey: Uint8Array;
  listen: Endpoint;
  telemetry: Telemetry;
}

export interface PeerNetwork extends Network {
  /** What others put in their list of peers. */
  readonly address: PeerAddress;
  /** Lets peers in and dials these. It is a step of its own so that no peer meets a node that serves nothing yet. */
  open(peers: readonly PeerAddress[]): void;
  describePeers(): PeerInfo[];
  close(): Promise<void>;
}

/** The Network port on libp2p. It holds its TCP port from now on. */
export async function createNetwork({ nodeKey, listen, telemetry }: NetworkOptions): Promise<PeerNetwork> {
  let isOpen = false;
  const bans = new Bans(() => performance.now());
  const isBanned = (peer: { toString(): PeerId }): boolean => bans.has(peer.toString());
  const libp2p = await startStack(nodeKey, listen, {
    denyInboundConnection: () => !isOpen,
    denyDialPeer: isBanned,
    denyInboundEncryptedConnection: isBanned,
    denyInboundUpgradedConnection: isBanned,
    denyOutboundUpgradedConnection: isBanned,
  });
  const peers = new Peers(libp2p, telemetry);
  const gossip = new Gossip(libp2p.services.gossip, telemetry);
  const requests = new Requests(telemetry);
  await requests.listen(libp2p);
  const id = libp2p.peerId.toString();
  const port = listen.port || Number(libp2p.getMultiaddrs()[0]?.getComponents()[1]?.value);

  return {
    address: { id, host: listen.host, port },
    peers: (topic) => (topic ? gossip.subscribers(topic).filter((p) => peers.connection(p)) : peers.ids()),
    onPeer: (listener) => peers.listen(listener),
    publish: (topic, data) => gossip.publish(topic, data),
    subscribe: (topic, validate) => gossip.subscribe(topic, validate),
    serve: (protocol, handle) => requests.serve(protocol, handle),
    async request(peer, protocol, data) {
      const connection = peers.connection(peer);
      if (!connection) throw new Error('the peer is not connected');
      return requests.ask(connection, protocol, data);
    },
    drop(peer, reason) {
      telemetry.log('warn', 'dropped a peer', { peer, reason });
      telemetry.count('p2p_peers_dropped_total');
      bans.add(peer);
      peers.hangUp(peer, reason);
    },
    open(configured) {
      isOpen = true;
      // Operators share one list, so it may well name this node.
      for (const peer of configured) if (peer.id !== id) void peers.keepDialling(peer);
    },
    describePeers: () => peers.describe(),
    async close() {
      isOpen = false;
      peers.stop();
      await libp2p.stop();
    },
  };
}
