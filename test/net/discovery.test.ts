import { randomBytes } from 'node:crypto';
import { publicKeyToProtobuf } from '@libp2p/crypto/keys';
import { Record as DhtRecord, MessageType } from '@libp2p/kad-dht';
import { multiaddr } from '@multiformats/multiaddr';
import { afterEach, expect, test, vi } from 'vitest';
import { VirtualClock } from '../../host/sim/clock.ts';
import { DISCOVERY_PROTOCOL, discoveryServices } from '../../net/discovery.ts';
import { mayBeNamed, reachableAt, toMultiaddr } from '../../net/endpoint.ts';
import { createNetwork, type PeerNetwork } from '../../net/network.ts';
import { startStack } from '../../net/stack.ts';
import { Turns } from '../../net/turns.ts';

const LOOPBACK = { host: '127.0.0.1', port: 0 };
const until = (condition: () => unknown) => vi.waitUntil(condition, { timeout: 30_000, interval: 20 });

const closers: (() => unknown)[] = [];
afterEach(() => Promise.all(closers.splice(0).map((close) => close())));

async function peer({
  discover = true,
  nodeKey = randomBytes(32),
  listen = LOOPBACK,
  announce = undefined,
  ...policy
} = {}) {
  const logs: string[] = [];
  const telemetry = { log: (_: string, message: string) => logs.push(message), count() {}, gauge() {} };
  const network = await createNetwork({ nodeKey, listen, announce, discover, telemetry });
  closers.push(() => network.close());
  network.open({ peers: [], seeds: [], maxInboundPeers: 40, maxOutboundPeers: 10, ...policy });
  return { ...network, id: network.address.id, nodeKey, logs };
}

const several = (count: number, options: object) =>
  Promise.all(Array.from({ length: count }, () => peer(options)));
const dialled = (node: PeerNetwork) => node.describePeers().filter(({ isOutbound }) => isOutbound);

test('from one seed all find each other, but not a node that does not discover', async () => {
  const seed = await peer();
  const hidden = await peer({ discover: false, peers: [seed.address] });
  await until(() => hidden.peers().length === 1);
  const nodes = await several(3, { seeds: [seed.address] });
  await until(() => nodes.every((node) => node.peers().length === 3));
  expect(hidden.peers()).toEqual([seed.id]);
  await seed.close();
  await until(() => nodes.every((node) => node.peers().length === 2));
});

test('a seed that is down at first is tried again', async () => {
  const seed = await peer();
  await seed.close();
  const node = await peer({ seeds: [seed.address] });
  await until(() => node.logs.includes('cannot reach a peer yet'));
  await peer({ nodeKey: seed.nodeKey, listen: seed.address });
  await until(() => node.peers().includes(seed.id));
});

test('a node dials no more than its limit, and then leaves the seed', async () => {
  const seed = await peer();
  await several(4, { peers: [seed.address], maxOutboundPeers: 0 });
  await until(() => seed.peers().length === 4);
  const node = await peer({ seeds: [seed.address], maxOutboundPeers: 2 });
  let most = 0;
  node.onPeer(() => {
    most = Math.max(most, dialled(node).filter(({ peerId }) => peerId !== seed.id).length);
  });
  await until(() => dialled(node).length === 2 && !node.peers().includes(seed.id));
  expect(most).toBe(2);
});

test('a full node refuses strangers, and still lets its persistent peers in', async () => {
  const friend = await peer({ discover: false });
  await friend.close();
  const node = await peer({ discover: false, maxInboundPeers: 2, peers: [friend.address] });
  let most = 0;
  node.onPeer(() => {
    most = Math.max(most, node.peers().length);
  });
  const strangers = await several(4, { discover: false, peers: [node.address] });
  const refusals = ({ logs }) => logs.filter((log) => /cannot reach|disconnected/.test(log));
  await until(() => strangers.filter((stranger) => refusals(stranger).length > 0).length === 2);
  expect(most).toBe(2);
  // On another port, so that only its own dial can connect them.
  await peer({ discover: false, nodeKey: friend.nodeKey, peers: [node.address] });
  await until(() => node.peers().includes(friend.id));
  expect(node.peers()).toHaveLength(3);
});

test('peers are told the announced address, and the DHT stores nothing for them', async () => {
  const spare = await peer();
  await spare.close();
  const listen = spare.address;
  const node = await peer({ listen, announce: { host: 'localhost', port: listen.port } });
  expect(node.address).toEqual({ id: node.id, host: 'localhost', port: listen.port });
  const services = await discoveryServices(new Turns(new VirtualClock(), () => true));
  const client = await startStack(randomBytes(32), LOOPBACK, {}, { services });
  closers.push(() => client.stop());
  const { remotePeer } = await client.dial(multiaddr(toMultiaddr(listen)));
  await until(async () => (await client.peerStore.get(remotePeer)).protocols.includes(DISCOVERY_PROTOCOL));
  const { addresses } = await client.peerStore.get(remotePeer);
  expect(addresses.map(({ multiaddr }) => multiaddr.getComponents()[0].name)).toEqual([
    expect.stringMatching(/^ip/),
  ]);

  // A valid record of the one kind that the DHT knows by default: a public key under its hash.
  const key = Buffer.concat([Buffer.from('/pk/'), remotePeer.toMultihash().bytes]);
  const record = new DhtRecord(key, publicKeyToProtobuf(remotePeer.publicKey), new Date()).serialize();
  const ask = async (message: object) => {
    const events = [];
    for await (const event of client.services.dht.network.sendRequest(remotePeer, message, { path: {} }))
      events.push(event);
    return events.at(-1);
  };
  expect((await ask({ type: MessageType.PUT_VALUE, key, record })).name).toBe('QUERY_ERROR');
  expect((await ask({ type: MessageType.FIND_NODE, key })).name).toBe('PEER_RESPONSE');
});

test("a peer's word is followed only to an IP address where a peer could live", () => {
  const everywhere = { host: '0.0.0.0', port: 1 };
  const refused = [
    '127.0.0.2',
    '::1',
    '::ffff:7f00:1',
    '0.0.0.0',
    '::',
    '169.254.1.1',
    'fe80::1',
    '224.0.0.1',
    'a.example',
    '',
  ];
  expect(refused.filter((host) => mayBeNamed(host, everywhere))).toEqual([]);
  for (const host of ['10.0.0.1', '203.0.113.7', '2001:db8::1'])
    expect(mayBeNamed(host, everywhere)).toBe(true);
  expect(mayBeNamed('127.0.0.2', LOOPBACK)).toBe(true);
});

test('a listener on every interface is never announced as 0.0.0.0', () => {
  const endpoints = reachableAt({ host: '0.0.0.0', port: 7 });
  expect(endpoints.length).toBeGreaterThan(0);
  for (const endpoint of endpoints)
    expect(endpoint).toEqual({ host: expect.stringMatching(/^[1-9]/), port: 7 });
});
