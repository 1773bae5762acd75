// Many peers, and peers that ask too much, on real connections.
import { randomBytes } from 'node:crypto';
import { multiaddr } from '@multiformats/multiaddr';
import { expect, onTestFinished, test } from 'vitest';
import { DISCOVERY_PROTOCOL } from '../../../net/discovery.ts';
import { toMultiaddr } from '../../../net/endpoint.ts';
import { pathOf } from '../../../net/requests.ts';
import { startStack } from '../../../net/stack.ts';
import { farAway, node, TOPIC, times, until } from '../../net/nodes.ts';

async function strangerOf(target) {
  const libp2p = await startStack(randomBytes(32), { host: '127.0.0.1', port: 0 }, {});
  onTestFinished(() => libp2p.stop());
  target.open();
  return { libp2p, connection: await libp2p.dial(multiaddr(toMultiaddr(target.address))) };
}

test('99 peers at 200 ms round trip all join gossip, and none is hung up on', async () => {
  const hub = await node();
  const address = await farAway(hub.address, 100);
  const peers = await times(99, () => node({ peers: [address] }));
  hub.open();
  for (const peer of peers) peer.open();
  const hangUps = () => hub.logs.filter((log) => log === 'peer disconnected').length;
  await until(() => hangUps() > 0 || peers.every((peer) => peer.peers(TOPIC).length === 1), 40_000);
  await hub.publish(TOPIC, Buffer.from('hello'));
  await until(() => hangUps() > 0 || peers.every(({ heard }) => heard.includes('hello')));
  expect(hangUps()).toBe(0);
});

test('costly requests are all answered, and take a bounded share of the thread', async () => {
  const [server, client] = await times(2, () => node());
  let workedMs = 0;
  server.serve('layers', (request) => {
    const beganMs = performance.now();
    while (performance.now() < beganMs + 30);
    workedMs += performance.now() - beganMs;
    return request;
  });
  server.open();
  client.open({ peers: [server.address] });
  await until(() => client.peers().length === 1);
  const beganMs = performance.now();
  await times(16, () => client.request(server.id, 'layers', Buffer.of(1)));
  expect(workedMs / (performance.now() - beganMs)).toBeLessThan(0.4);
});

test("a flood of useless gossip is skipped, and another peer's is heard", async () => {
  const [target, flooder, friend] = await times(3, () => node());
  target.open();
  for (const peer of [flooder, friend]) peer.open({ peers: [target.address] });
  await until(() => [flooder, friend].every((peer) => peer.peers(TOPIC).length === 1));
  flooder.subscribe('TxGossip', () => 'ignore');
  target.subscribe('TxGossip', () => target.heard.push('end') && 'accept');
  await until(() => flooder.peers('TxGossip').length === 1);
  await times(8000, (i) => flooder.publish(TOPIC, Buffer.from(`ignore ${i}`)));
  await flooder.publish('TxGossip', Buffer.from('end'));
  await friend.publish(TOPIC, Buffer.from('hello'));
  await until(() => ['hello', 'end'].every((text) => target.heard.includes(text)));
  expect(target.heard.length).toBeLessThan(4000);
});

test('gossip that comes faster than it may be read ends the connection', async () => {
  const target = await node();
  const { connection } = await strangerOf(target);
  const stream = await until(() =>
    connection.streams.find((s) => s.direction === 'outbound' && s.protocol.startsWith('/meshsub/')),
  );
  // Each zero is an empty frame.
  stream.send(Buffer.alloc(20 << 20));
  await until(() => target.logs.includes('dropped a peer'));
});

test('unanswered request bytes, a request to the DHT, and new streams are bounded', async () => {
  const target = await node({ discover: true });
  const { connection } = await strangerOf(target);
  const lookup = await connection.newStream(DISCOVERY_PROTOCOL);
  lookup.send(Buffer.concat([Buffer.of(0x80, 0x80, 0x40), Buffer.alloc(5000)]));
  await until(() => lookup.status === 'reset', 2000);

  const streams = await times(6, () => connection.newStream(pathOf('fetch')));
  // The length prefix of 1 MiB, and a little less than that.
  for (const stream of streams)
    stream.send(Buffer.concat([Buffer.of(0x80, 0x80, 0x40), Buffer.alloc(1_000_000)]));
  await until(() => streams.some(({ status }) => status === 'reset'), 2000);

  // Each frame opens a stream and resets it.
  const { muxer } = connection;
  for (let i = 0; i < 20_000; i++) muxer.sendFrame({ type: 1, flag: 9, streamID: 1001 + 2 * i, length: 0 });
  await until(() => target.peers().length === 0);
});
