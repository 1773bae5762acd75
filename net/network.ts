import { lookup } from 'node:dns/promises';
import { type Clock, type Network, type PeerId, type Telemetry, TOPICS } from '../src/ports.ts';
import { forgetAbsentPeers } from './address-book.ts';
import { Bans } from './bans.ts';
import { Discovery, discoveryServices } from './discovery.ts';
import { type Endpoint, type PeerAddress, reachableAt } from './endpoint.ts';
import { gateOf } from './gate.ts';
import { Gossip } from './gossip.ts';
import { GossipBudget } from './gossip-budget.ts';
import { GossipWatch } from './gossip-watch.ts';
import { relayInBatches } from './gossipsub.ts';
import { type PeerInfo, type PeerPolicy, Peers } from './peers.ts';
import { Requests } from './requests.ts';
import { startStack } from './stack.ts';
import { Turns } from './turns.ts';

export interface NetworkOptions {
  /** A 32-byte Ed25519 seed, which gives the peer id. */
  nodeKey: Uint8Array;
  listen: Endpoint;
  /** What peers are told to dial, if that is not where the node listens. */
  announce?: Endpoint | undefined;
  /** Whether to ask peers for more peers, and to answer them. */
  discover?: boolean;
  /** By default they are the node's own. */
  topics?: readonly string[];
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

/** Budgets need fractions of a millisecond, and must not jump with the time of day. */
const STOPWATCH: Clock = {
  now: () => performance.now(),
  setTimeout: (callback, delayMs) => setTimeout(callback, delayMs).unref(),
  clearTimeout: (timer) => clearTimeout(timer as NodeJS.Timeout),
};

/** The Network port on libp2p. It holds its TCP port from now on. */
export async function createNetwork(options: NetworkOptions): Promise<PeerNetwork> {
  const { nodeKey, listen, announce, discover, telemetry } = options;
  let isOpen = false;
  let discovery: Discovery | undefined;
  const bans = new Bans(() => performance.now());
  const announced = announce ? [announce] : reachableAt(listen);
  const gate = gateOf(listen, bans, (): Peers | undefined => (isOpen ? peers : undefined));
  const { topics = TOPICS } = options;
  const isPersistent = (peer: PeerId): boolean => peers.isPersistent(peer);
  const turns = new Turns(STOPWATCH, isPersistent);
  const libp2p = await startStack(nodeKey, listen, gate, {
    topics,
    // Port 0 is the system's choice, which libp2p then knows better.
    announce: discover ? await Promise.all(announced.filter(({ port }) => port !== 0).map(resolved)) : [],
    services: discover ? await discoveryServices(turns) : {},
    isCrowded: (peer): boolean => peers.isCrowded(peer),
  });
  const peers: Peers = new Peers(libp2p, telemetry);
  function drop(peer: PeerId, reason: string): void {
    telemetry.log('warn', 'dropped a peer', { peer, reason });
    telemetry.count('p2p_peers_dropped_total');
    bans.add(peer);
    peers.hangUp(peer, reason);
  }
  const budget = new GossipBudget(STOPWATCH, { isPersistent, drop }, telemetry);
  const gossip = new Gossip(libp2p.services.gossip, topics, budget, telemetry);
  relayInBatches(libp2p.services.gossip, STOPWATCH);
  const watch = new GossipWatch(libp2p.services.gossip, peers, telemetry);
  const stopForgetting = forgetAbsentPeers(libp2p);
  const requests = new Requests(turns, telemetry);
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
    drop,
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
      watch.stop();
      stopForgetting();
      peers.stop();
      await libp2p.stop();
    },
  };
}
