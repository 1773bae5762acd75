// What the node needs of libp2p and does not get by default.
import { networkInterfaces } from 'node:os';
import { expect, onTestFinished, test, vi } from 'vitest';
import { node, TOPIC, times, until } from './nodes.ts';

const hasIpv6 = Object.values(networkInterfaces()).some((all) =>
  all.some(({ address }) => address === '::1'),
);

test('13 nodes of one address that came and went cost a peer of that address nothing', async () => {
  const [target, friend] = await Promise.all([node({ host: '0.0.0.0' }), node()]);
  target.open();
  for (let i = 0; i < 15; i++) {
    const visitor = await node({ peers: [target.address] });
    visitor.open();
    await until(() => target.peers(TOPIC).includes(visitor.id));
    await visitor.close();
  }
  friend.open({ peers: [target.address] });
  await until(() => friend.peers(TOPIC).length === 1);
  await friend.publish(TOPIC, Buffer.from('hello'));
  await until(() => target.heard.includes('hello'), 5000);
});

test('a negative score is logged and exported', async () => {
  const [a, b] = await times(2, () => node());
  b.open();
  a.open({ peers: [b.address] });
  await until(() => a.peers(TOPIC).length === 1);
  await a.publish(TOPIC, Buffer.from('reject'));
  await until(() => b.gauges.p2p_peers_penalised === 1, 6000);
  expect(b.gauges.p2p_lowest_peer_score).toBeLessThan(-5);
  expect(b.logs).toContain('a peer has a negative gossip score');
});

test('a seed names its peers after a day', async () => {
  const [seed, founder, newcomer] = await times(3, () => node({ discover: true }));
  seed.open({ maxOutboundPeers: 0 });
  founder.open({ peers: [seed.address], maxOutboundPeers: 0 });
  await until(() => seed.peers(TOPIC).length === 1);
  const witness = await node({ discover: true, seeds: [seed.address] });
  witness.open();
  await until(() => witness.peers().includes(founder.id));
  await witness.close();
  const now = Date.now;
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() + 86_400_000);
  onTestFinished(() => clock.mockRestore());
  newcomer.open({ seeds: [seed.address] });
  await until(() => newcomer.peers().includes(founder.id), 8000);
});

test.runIf(hasIpv6)('a listener on [::] takes both families, and shows each address as it is', async () => {
  const target = await node({ host: '::' });
  target.open();
  for (const host of ['127.0.0.1', '::1']) (await node()).open({ peers: [{ ...target.address, host }] });
  await until(() => target.peers().length === 2, 5000);
  expect(new Set(target.describePeers().map(({ remoteIp }) => remoteIp))).toEqual(
    new Set(['127.0.0.1', '::1']),
  );
});
