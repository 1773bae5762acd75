import { randomBytes } from 'node:crypto';
import { multiaddr } from '@multiformats/multiaddr';
import * as lp from 'it-length-prefixed';
import { afterEach, expect, test, vi } from 'vitest';
import { Bans } from '../../net/bans.ts';
import { type PeerAddress, toMultiaddr } from '../../net/endpoint.ts';
import { isPeerId, peerIdOf } from '../../net/identity.ts';
import { createNetwork, type PeerNetwork } from '../../net/network.ts';
import { MAX_OPEN_REQUESTS, pathOf } from '../../net/requests.ts';
import { startStack } from '../../net/stack.ts';
import { MAX_GOSSIP_BYTES, PROTOCOLS, type Topic, type Verdict } from '../../src/ports.ts';

const TOPIC = 'HareGossip';
const until = (condition: () => unknown) => vi.waitUntil(condition, { timeout: 20_000, interval: 10 });
const bytes = (text: string) => Buffer.from(text);

const closers: (() => unknown)[] = [];
afterEach(() => Promise.all(closers.splice(0).map((close) => close())));

/** Hears TOPIC. A message that starts with a verdict gets that verdict. */
async function peer({ nodeKey = randomBytes(32), port = 0 } = {}) {
  const logs: string[] = [];
  const telemetry = { log: (_: string, message: string) => logs.push(message), count() {}, gauge() {} };
  const network = await createNetwork({ nodeKey, listen: { host: '127.0.0.1', port }, telemetry });
  closers.push(() => network.close());
  const hear = (topic: Topic) => {
    const texts: string[] = [];
    network.subscribe(topic, (data) => {
      const text = Buffer.from(data).toString();
      texts.push(text);
      if (text === 'premature') return { verdict: 'ignore', reason: text };
      if (text === 'throw') throw new Error('a bug');
      return (/^(ignore|reject)/.exec(text)?.[0] ?? 'accept') as Verdict;
    });
    return texts;
  };
  const events: boolean[] = [];
  network.onPeer((_, connected) => events.push(connected));
  const open = (peers: PeerAddress[]) =>
    network.open({ peers, seeds: [], maxInboundPeers: 40, maxOutboundPeers: 10 });
  return { ...network, open, id: network.address.id, nodeKey, logs, events, hear, heard: hear(TOPIC) };
}

type Peer = Awaited<ReturnType<typeof peer>>;

const linked = (a: PeerNetwork, b: PeerNetwork, topic: Topic = TOPIC) =>
  until(() => a.peers(topic).includes(b.address.id) && b.peers(topic).includes(a.address.id));

/** Only the first dials. */
async function pair() {
  const [a, b] = await Promise.all([peer(), peer()]);
  b.open([]);
  a.open([b.address]);
  await linked(a, b);
  return [a, b];
}

/** Gossip does not replay, so this sends new messages until one arrives. */
async function gossipWorks(from: Peer, to: Peer) {
  const tag = `probe ${randomBytes(4).toString('hex')}`;
  let count = 0;
  await until(async () => {
    await from.publish(TOPIC, bytes(`${tag} ${count++}`));
    return to.heard.some((text) => text.startsWith(tag));
  });
}

/** A libp2p node without our rules, connected to `target`. */
async function stranger(target: Peer) {
  const libp2p = await startStack(randomBytes(32), { host: '127.0.0.1', port: 0 }, {});
  closers.push(() => libp2p.stop());
  target.open([]);
  const connection = await libp2p.dial(multiaddr(toMultiaddr(target.address)));
  return { libp2p, connection, id: libp2p.peerId.toString() };
}

test('the peer id follows from the node key', async () => {
  const a = await peer();
  expect(await peerIdOf(a.nodeKey)).toBe(a.id);
  expect([isPeerId(a.id), isPeerId(a.id.slice(1))]).toEqual([true, false]);
});

test('only accepted messages are relayed, each is heard once, and never by its sender', async () => {
  const [a, b] = await pair();
  const c = await peer();
  c.open([b.address]);
  await gossipWorks(a, c);
  for (const text of ['ignore', 'throw', 'reject']) await a.publish(TOPIC, bytes(text));
  // The reject has cost `a` its place in the mesh, but what it publishes is still judged.
  expect(await a.publish(TOPIC, bytes('last'))).toBe(1);
  expect(await a.publish(TOPIC, bytes('last'))).toBe(0);
  await until(() => c.heard.includes('last'));
  const real = ({ heard }: Peer) => heard.filter((text) => !text.startsWith('probe'));
  expect([a, b, c].map(real)).toEqual([[], ['ignore', 'throw', 'reject', 'last'], ['last']]);
  expect(b.logs).toContain('a gossip validator failed');
});

test('a premature message is heard again from another peer, and an ignored one is not', async () => {
  const [a, b] = await pair();
  const c = await peer();
  c.open([b.address]);
  await linked(b, c);
  for (const [i, from] of [a, c].entries()) {
    for (const text of ['ignore', 'premature', `last ${i}`]) await from.publish(TOPIC, bytes(text));
    await until(() => b.heard.includes(`last ${i}`));
  }
  expect(b.heard).toEqual(['ignore', 'premature', 'last 0', 'premature', 'last 1']);
  expect(b.logs).toContain('gossip refused');
});

test('the same bytes on two topics are two messages', async () => {
  const [a, b] = await pair();
  const [, other] = [a.hear('TxGossip'), b.hear('TxGossip')];
  await linked(a, b, 'TxGossip');
  await Promise.all([a.publish(TOPIC, bytes('same')), a.publish('TxGossip', bytes('same'))]);
  await until(() => b.heard.length > 0 && other.length > 0);
  expect([b.heard, other]).toEqual([['same'], ['same']]);
});

test('the largest message travels, and a larger one is not sent', async () => {
  const [a, b] = await pair();
  expect(await a.publish(TOPIC, Buffer.alloc(MAX_GOSSIP_BYTES + 1))).toBe(0);
  expect(await a.publish(TOPIC, Buffer.alloc(MAX_GOSSIP_BYTES))).toBe(1);
  await until(() => b.heard.length > 0);
  expect(b.heard.map(({ length }) => length)).toEqual([MAX_GOSSIP_BYTES]);
});

test('a peer whose messages are rejected is no longer sent to', async () => {
  const [a, b] = await pair();
  for (let i = 0; i < 4; i++) await a.publish(TOPIC, bytes(`reject ${i}`));
  let count = 0;
  await until(async () => (await b.publish(TOPIC, bytes(`hello ${count++}`))) === 0);
  expect(b.peers()).toEqual([a.id]);
});

test('a request works from the moment a peer is announced, on both sides', async () => {
  const [a, b] = await Promise.all([peer(), peer()]);
  const replies = [a, b].map((side) => {
    side.serve('status', (data, from) => bytes(`${Buffer.from(data)} ${from}`));
    return new Promise((resolve) =>
      side.onPeer((id, connected) => connected && resolve(side.request(id, 'status', bytes('I am')))),
    );
  });
  a.open([b.address]);
  b.open([a.address, b.address]);
  const texts = (await Promise.all(replies)).map((reply) => Buffer.from(reply).toString());
  expect(texts).toEqual([`I am ${a.id}`, `I am ${b.id}`]);
  expect([a.events, b.events]).toEqual([[true], [true]]);
});

test('requests and replies may be empty or at their limits, but not over them', async () => {
  const [a, b] = await pair();
  const { maxRequestBytes, maxReplyBytes } = PROTOCOLS.fetch;
  let reply = Buffer.of();
  const sizes: number[] = [];
  b.serve('fetch', (data) => {
    sizes.push(data.length);
    return reply;
  });
  expect(await a.request(b.id, 'fetch', Buffer.of())).toHaveLength(0);
  reply = randomBytes(maxReplyBytes);
  expect(reply.equals(await a.request(b.id, 'fetch', Buffer.alloc(maxRequestBytes)))).toBe(true);
  await expect(a.request(b.id, 'fetch', Buffer.alloc(maxRequestBytes + 1))).rejects.toThrow('over');
  reply = Buffer.alloc(maxReplyBytes + 1);
  await expect(a.request(b.id, 'fetch', Buffer.of(1))).rejects.toThrow('reset');
  expect(sizes).toEqual([0, maxRequestBytes, 1]);
});

test('a request is refused by a throw, a missing handler or a missing peer', async () => {
  const [a, b] = await pair();
  const stop = b.serve('pull', (data) => (data.length > 0 ? data : expect.fail('refused')));
  await expect(a.request(b.id, 'pull', Buffer.of())).rejects.toThrow('reset');
  expect([...(await a.request(b.id, 'pull', Buffer.of(7)))]).toEqual([7]);
  stop();
  await expect(a.request(b.id, 'pull', Buffer.of(7))).rejects.toThrow('reset');
  await expect(a.request(a.id, 'pull', Buffer.of(7))).rejects.toThrow('not connected');
});

test('open requests to a peer are bounded, and their places come free', async () => {
  const [a, b] = await pair();
  b.serve('pull', (data) => data);
  for (let round = 0; round < 5; round++) {
    const asked = Array.from({ length: MAX_OPEN_REQUESTS + 1 }, (_, i) =>
      a.request(b.id, 'pull', Buffer.of(i)),
    );
    const results = (await Promise.allSettled(asked)).map((r) =>
      r.status === 'fulfilled' ? r.value[0] : 'no',
    );
    expect(results).toEqual([...Array(MAX_OPEN_REQUESTS).keys(), 'no']);
  }
});

test('a peer that breaks the limits or stays silent is refused', async () => {
  const a = await peer();
  const handle = vi.fn((data) => data);
  a.serve('pull', handle);
  const { libp2p, connection, id } = await stranger(a);
  const stream = await connection.newStream(pathOf('pull'));
  stream.send(lp.encode.single(Buffer.alloc(PROTOCOLS.pull.maxRequestBytes + 1)));
  await until(() => stream.status === 'reset');
  expect(handle).not.toHaveBeenCalled();

  const tooLong = lp.encode.single(Buffer.alloc(PROTOCOLS.status.maxReplyBytes + 1));
  await libp2p.handle(pathOf('status'), (incoming) => void incoming.send(tooLong));
  await expect(a.request(id, 'status', Buffer.of(1))).rejects.toThrow('too long');
  await libp2p.handle(pathOf('pull'), () => {});
  await expect(a.request(id, 'pull', Buffer.of(1))).rejects.toThrow('timed out');
});

test('a connection whose gossip has died is hung up', async () => {
  const a = await peer();
  const { connection } = await stranger(a);
  const outgoing = await until(() =>
    connection.streams.find((s) => s.direction === 'outbound' && s.protocol.startsWith('/meshsub/')),
  );
  await until(() => connection.streams.filter((s) => s.protocol.startsWith('/meshsub/')).length === 2);
  // The length prefix of a frame of 256 MiB.
  outgoing.send(Buffer.of(0x80, 0x80, 0x80, 0x80, 0x01));
  await until(() => a.events.length === 2);
  expect(a.events).toEqual([true, false]);
});

test.each([
  ['that dials nobody', false],
  ['that dials back', true],
])('a restarted peer %s is back in gossip, both ways', async (_, dialsBack) => {
  const a = await peer();
  let b = await peer();
  a.open([b.address]);
  for (let life = 0; life < 4; life++) {
    b.open(dialsBack ? [a.address] : []);
    await Promise.all([gossipWorks(a, b), gossipWorks(b, a)]);
    await b.close();
    await until(() => a.peers().length === 0);
    b = await peer({ nodeKey: b.nodeKey, port: b.address.port });
  }
  expect(a.events).toEqual(Array(4).fill([true, false]).flat());
});

test('a dropped peer is kept out while it redials, and let in later', async () => {
  const [a, b] = await pair();
  expect(b.describePeers()).toMatchObject([{ peerId: a.id, remoteIp: '127.0.0.1', isOutbound: false }]);
  b.drop(a.id, 'it lied');
  const droppedMs = performance.now();
  expect(b.peers()).toEqual([]);
  await until(() => b.peers().length > 0);
  expect(performance.now() - droppedMs).toBeGreaterThan(2900);
  await Promise.all([gossipWorks(a, b), gossipWorks(b, a)]);
  expect(b.events).toEqual([true, false, true]);
});

test('bans double up to a minute, and are forgotten after a quiet one', () => {
  let now = 0;
  const bans = new Bans(() => now);
  const secondsBanned = () => {
    const from = now;
    for (bans.add('peer'); bans.has('peer'); ) now += 1000;
    return (now - from) / 1000;
  };
  expect(Array.from({ length: 7 }, secondsBanned)).toEqual([3, 6, 12, 24, 48, 60, 60]);
  now += 60_000;
  expect(secondsBanned()).toBe(3);
});
