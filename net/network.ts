import { lookup } from 'node:dns/promises';
import type { ConnectionGater } from '@libp2p/interface';
import type { Network, PeerId, Telemetry } from '../src/ports.ts';
import { Bans } from './bans.ts';
import { Discovery, discoveryServices } from './discovery.ts';
import { type Endpoint, mayBeNamed, type PeerAddress, reachableAt } from './endpoint.ts';
import { Gossip } from './gossip.ts';
import { type PeerInfo, type PeerPolicy, Peers } from './peers.ts';
import { Requests } from './requests.ts';
import { startStack } from './stack.ts';

export interface NetworkOptions {
  /** A 32-byte Ed25519 seed, which gives the peer id. */
  nodeKey: Uint8Array;
  listen: Endpoint;
  /** What peers are told to dial, if that is not where the node listens. */
  announce?: Endpoint | undefined;
  /** Whether to ask peers for more peers, and to answer them. */
  discover?: boolean;
  telemetry: Telemetry;
}

export interface PeerNetwork extends Network {
  /** What others put in their list of peers. */
  readonly address: PeerAddress;
  /** Lets peers in and dials them. It is a step of its own so that no peer meets a node that serves nothing yet. */
  open(policy: PeerPolicy): void;
  describePeers(): PeerInfo[];
  close(): Promise<void>;
}

/** Peers follow only IP addresses. */
async function resolved({ host, port }: Endpoint): Promise<Endpoint> {
  const { address } = await lookup(host).catch(() => {
    throw new Error(`cannot find the IP address of ${host}: correct p2p.announce`);
  });
  return { host: address, port };
}

/** `peers` gives undefined until the network is open. */
function gateOf(listen: Endpoint, bans: Bans, peers: () => Peers | undefined): ConnectionGater {
  const denies =
    (direction: 'inbound' | 'outbound') =>
    (peer: { toString(): PeerId }): boolean =>
      bans.has(peer.toString()) || !peers()?.admits(peer.toString(), direction);
  return {
    denyInboundConnection: () => !peers(),
    denyDialPeer: denies('outbound'),
    denyDialMultiaddr(address) {
      const [host, port] = address.getComponents();
      const target = { host: host?.value ?? '', port: Number(port?.value) };
      return !peers()?.isConfigured(target) && !mayBeNamed(target.host, listen);
    },
    denyInboundEncryptedConnection: denies('inbound'),
    denyInboundUpgradedConnection: denies('inbound'),
    denyOutboundUpgradedConnection: denies('outbound'),
  };
}

/** The Network port on libp2p. It holds its TCP port from now on. */
export async function createNetwork(options: NetworkOptions): Promise<PeerNetwork> {
  const { nodeKey, listen, announce, discover, telemetry } = options;
  let isOpen = false;
  let discovery: Discovery | undefined;
  const bans = new Bans(() => performance.now());
  const announced = announce ? [announce] : reachableAt(listen);
  const gate = gateOf(listen, bans, (): Peers | undefined => (isOpen ? peers : undefined));
  const libp2p = await startStack(nodeKey, listen, gate, {
    // Port 0 is the system's choice, which libp2p then knows better.
    announce: discover ? await Promise.all(announced.filter(({ port }) => port !== 0).map(resolved)) : [],
    services: discover ? await discoveryServices() : {},
  });
  const peers = new Peers(libp2p, telemetry);
  const gossip = new Gossip(libp2p.services.gossip, telemetry);
  const requests = new Requests(telemetry);
  await requests.listen(libp2p);
  const id = libp2p.peerId.toString();
  const { host, port } = announced[0] ?? listen;

  return {
    address: { id, host, port: port || Number(libp2p.getMultiaddrs()[0]?.getComponents()[1]?.value) },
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
    open(policy) {
      isOpen = true;
      // Operators share one list, so it may well name this node.
      const others = (list: readonly PeerAddress[]): PeerAddress[] => list.filter((peer) => peer.id !== id);
      peers.open({ ...policy, peers: others(policy.peers), seeds: others(policy.seeds) });
      if (discover) discovery = new Discovery(libp2p, peers, others(policy.seeds));
    },
    describePeers: () => peers.describe(),
    async close() {
      isOpen = false;
      discovery?.stop();
      peers.stop();
      await libp2p.stop();
    },
  };
}
