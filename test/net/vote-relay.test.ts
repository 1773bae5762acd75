import { expect, onTestFinished, test, vi } from 'vitest';
import { VirtualClock } from '../../host/sim/clock.ts';
import { GossipBudget } from '../../net/gossip-budget.ts';
import { isBatched, VoteRelay } from '../../src/vote-relay.ts';
import { node, TOPIC, times, until } from './nodes.ts';

test('a batch goes after 20 ms, or as soon as it is full', async () => {
  const [clock, sent] = [new VirtualClock(0), []];
  const relay = new VoteRelay(clock, (peer, votes) => sent.push(`${clock.now()} ${peer} ${votes}`));
  relay.add('a', 1, 100);
  await clock.advance(15);
  relay.add('a', 2, 100);
  relay.add('b', 2, 100);
  relay.add('b', 3, 32 << 10);
  relay.add('b', 4, 100);
  await clock.advance(15);
  relay.add('a', 5, 100);
  await clock.advance(100);
  expect(sent).toEqual(['15 b 2,3', '20 a 1,2', '20 b 4', '50 a 5']);
});

test('only votes wait, and only at a node with more peers than its mesh', () => {
  const topics = ['HareGossip', 'WeakCoinGossip', 'ProposalGossip', 'TxGossip', 'OrderGossip'];
  expect(topics.filter((topic) => isBatched(topic, 7))).toEqual(['HareGossip', 'WeakCoinGossip']);
  expect(isBatched('HareGossip', 6)).toBe(false);
});

test('a real node relays several votes in one frame, and loses none', async () => {
  const [hub, ...leaves] = await times(8, () => node());
  const [{ frames }, sizes] = [GossipBudget.prototype, new Map()];
  const spy = vi.spyOn(GossipBudget.prototype, 'frames').mockImplementation(async function* (peer, ...rest) {
    for await (const frame of frames.call(this, peer, ...rest)) {
      const votes = Buffer.from(frame.subarray()).toString().split('vote ').length - 1;
      sizes.set(peer, Math.max(votes, sizes.get(peer) ?? 0));
      yield frame;
    }
  });
  onTestFinished(() => spy.mockRestore());
  hub.open();
  for (const leaf of leaves) leaf.open({ peers: [hub.address] });
  await until(() => hub.peers(TOPIC).length === 7 && leaves.every((leaf) => leaf.peers(TOPIC).length === 1));
  const [sender, ...others] = leaves;
  await sender.publish(TOPIC, Buffer.from('hello'));
  await until(() => others.every(({ heard }) => heard.includes('hello')));
  await times(50, (i) => sender.publish(TOPIC, Buffer.from(`vote ${i}`)));
  await until(() => others.every(({ heard }) => heard.length === 51));
  expect(sizes.get(sender.id)).toBe(1);
  expect(sizes.get(hub.id)).toBeGreaterThan(1);
});
