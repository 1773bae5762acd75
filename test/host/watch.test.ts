import { expect, test } from 'vitest';
import { NodeTelemetry } from '../../host/telemetry.ts';
import { Watch } from '../../host/watch/watch.ts';
import type { Ports } from '../../src/ports.ts';
import { parseMetrics } from '../support/metrics.ts';
import { TestNetwork } from '../support/network.ts';

/** Starts a simulated node with the telemetry and the watch of a real one. */
async function startWatched(net: TestNetwork, node) {
  const logs = [];
  const telemetry = new NodeTelemetry('info', { write: (line) => logs.push(JSON.parse(line)) });
  let ports: Ports;
  node.alter = (given) => (ports = { ...given, telemetry });
  node.start();
  await net.clock.advance(100, () => node.handle !== undefined);
  const watch = new Watch(node.handle, ports, () => net.clock.now());
  telemetry.registry.beforeScrape = () => watch.collect();
  return {
    watch,
    said: (words: string) => logs.filter(({ msg }) => msg.includes(words)),
    scrape: async () => Object.fromEntries(parseMetrics(await telemetry.registry.metrics())),
  };
}

async function watchedNetwork(options = {}) {
  const net = new TestNetwork(options);
  await net.start([]);
  const watched = await startWatched(net, net.nodes[0]);
  await net.start();
  return { net, ...watched };
}

test('metrics and the log follow a validator that falls silent, a stall and its end', async () => {
  const { net, scrape, said } = await watchedNetwork({ weights: [4n, 2n, 3n, 1n] });
  await net.runTo(1);
  await net.submit(net.transfer(0, 0));
  net.nodes[3].crash();
  await net.runTo(4, [net.nodes[0]]);
  expect(await scrape()).toMatchObject({
    'health{status="synced"}': 1,
    'beacon_source{source="genesis"}': 1,
    'hare_missed_layers_total{validator="v3"}': 3,
    chain_height: 4,
    chain_txs_total: 1,
    hare_layers_total: 4,
    hare_own_weight_ratio: 0.4,
    hare_missing_weight_ratio: 0.1,
  });
  net.nodes[2].crash();
  await net.clock.advance(11_000);
  expect(await scrape()).toMatchObject({ 'health{status="stalled"}': 1, hare_missing_weight_ratio: 0.4 });
  net.nodes[2].start();
  await net.runTo(5, [net.nodes[0]]);
  expect(said('health changed').slice(-3)).toMatchObject([
    { level: 'info', status: 'synced' },
    { level: 'warn', status: 'stalled', reason: expect.stringContaining('not heard: v2, v3') },
    { level: 'info', status: 'synced' },
  ]);
});

test("the times of a machine's states add up to the time that passed, over short-lived actors too", async () => {
  const { net, scrape } = await watchedNetwork({ weights: [1n, 1n] });
  await net.runTo(1);
  const before = await scrape();
  await net.clock.advance(3000);
  const after = await scrape();
  const spent = (prefix: string) =>
    Object.keys(after)
      .filter((series) => series.startsWith(`state_seconds_total{machine=${prefix}`))
      .reduce((sum, series) => sum + after[series] - (before[series] ?? 0), 0);
  expect(spent('"executor"')).toBeCloseTo(3);
  expect(spent('"node",state="running.layer.')).toBeCloseTo(3);
  expect(spent('"hare"')).toBeCloseTo(spent('"orchestrator",state="undecided'));
  expect(spent('"hare",state="voting.commit"')).toBeGreaterThan(0);
  expect(after.actors).toBe(before.actors);
});

test("the node whose clock is off is warned, and not one that has a single peer's against it", async () => {
  const { net, scrape, said } = await watchedNetwork({ params: { layerDurationMs: 20_000 } });
  net.nodes[1].skewMs = 60_000;
  await net.clock.advance(4000);
  expect([said('clock'), (await scrape()).clock_skew_seconds]).toEqual([[], 0]);
  net.nodes[0].skewMs = -1500;
  await net.clock.advance(60_000);
  expect((await scrape()).clock_skew_seconds).toBeCloseTo(-1.5, 1);
  net.nodes[0].skewMs = 0;
  await net.clock.advance(60_000);
  expect(said('clock')).toMatchObject([{ level: 'warn', peers: 3 }, { level: 'info' }]);
});

test('a node that catches up tells its rate and the time left', async () => {
  const net = new TestNetwork({ weights: [1n] });
  await net.start();
  await net.runTo(30);
  const late = net.add('late');
  const { said, watch } = await startWatched(net, late);
  // Each layer now takes a quarter of a second.
  const { commit } = late.handle.chain;
  late.handle.chain.commit = async (layer) => {
    await new Promise((done) => net.clock.setTimeout(done, 250));
    await commit.call(late.handle.chain, layer);
  };
  await net.clock.advance(6000);
  const [{ height, target, layers_per_second: rate, left }] = said('syncing');
  expect([height, rate]).toEqual([20, expect.closeTo(4, 0)]);
  expect(target).toBeGreaterThanOrEqual(30);
  expect(left).toBe(`${Math.ceil((target - height) / (rate - 1))}s`);
  expect(watch.health()).toEqual({ status: 'syncing', reason: expect.stringContaining(`time left ${left}`) });
});
