// Rule M28, on real txs.
import { expect, test } from 'vitest';
import { alice, bob, carol, createWorld, pay } from './world.ts';

const WIDE = { maxPerSender: 2000, maxReadyPerSender: 2000 };
const waiting = Array.from({ length: 1000 }, (_, nonce) => pay(alice, nonce));

async function backlogged(config = {}, txs = waiting) {
  const world = await createWorld({ config: { ...WIDE, ...config } });
  await world.submit(...txs, pay(carol, 1, { fee: 10 }));
  await world.clock.advance(3000);
  expect(await world.codes(pay(bob, 0, { fee: 10 }))).toEqual([0]);
  await world.clock.advance(250);
  return world;
}

test('behind 1,000 late txs, RPC takes only a tx that outbids them, replaces one or fills a gap', async () => {
  const world = await backlogged();
  expect(await world.submit(pay(bob, 1))).toMatchObject([
    { code: 20, log: 'the chain is overloaded: pay more than 1000usphx, or retry after the next block' },
  ]);
  const passing = [pay(bob, 1, { fee: 1001 }), pay(bob, 0, { fee: 20 }), pay(carol, 0, { fee: 10 })];
  expect(await world.codes(...passing, waiting[0])).toEqual([0, 0, 0, 19]);
  await world.clock.advance(1000);
  expect(await world.codes(pay(bob, 2))).toEqual([20]);
  await world.commit(...waiting.slice(0, 10));
  expect(await world.codes(pay(bob, 2))).toEqual([0]);
});

test('gossip is never refused for a backlog', async () => {
  const world = await backlogged();
  const tx = pay(bob, 1);
  await world.gossip(tx);
  expect(world.statuses(tx)).toEqual(['ready']);
});

test.for([
  ['999 late txs', {}, waiting.slice(0, -1), 1000, 0],
  ['parked txs', { maxReadyPerSender: 999 }, waiting, 1000, 0],
  ['max_wait_layers = 0', { maxWaitLayers: 0 }, waiting, 1000, 0],
  ['a higher fee in a fifo pool', { order: 'fifo' }, waiting, 5000, 20],
])('with %s', async ([, config, txs, fee, code]) => {
  const world = await backlogged(config, txs);
  expect(await world.codes(pay(bob, 1, { fee }))).toEqual([code]);
});
