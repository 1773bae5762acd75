import { expect, test } from 'vitest';
import { Watch } from '../../host/telemetry/collector.ts';
import { NodeTelemetry } from '../../host/telemetry/telemetry.ts';
import { authorityMessage, setValidatorMessage } from '../../modules/authority/messages.ts';
import type { Ports } from '../../src/ports.ts';
import { parseMetrics } from '../support/metrics.ts';
import { TestNetwork } from '../support/network.ts';

/** Starts a simulated node with the telemetry and the watch of a real one. */
async function startWatched(net: TestNetwork, node, alterNetwork = (_) => {}) {
  const logs = [];
  const telemetry = new NodeTelemetry('info', undefined, { write: (line) => logs.push(JSON.parse(line)) });
  let ports: Ports;
  node.alter = (given) => {
    alterNetwork(given.network);
    ports = { ...given, telemetry };
    return ports;
  };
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

test('a validator that votes in the stuck layer and then dies is named', async () => {
  const { net, scrape, watch } = await watchedNetwork({ weights: [1n, 1n, 1n] });
  await net.runTo(1);
  await net.clock.advance(200);
  await net.clock.advance(5000, () => net.node().consensusState().state === 'status');
  net.nodes[2].crash();
  await net.clock.advance(12_000);
  expect(watch.health()).toEqual({ status: 'stalled', reason: 'layer 2 is not committed; not heard: v2' });
  expect((await scrape()).hare_missing_weight_ratio).toBeCloseTo(1 / 3);
  expect(net.node().isCurrent()).toBe(true);
});

test('a peer that comes and goes ends no stall', async () => {
  const { net, said } = await watchedNetwork({ weights: [1n, 1n, 1n] });
  await net.runTo(1);
  net.nodes[2].crash();
  await net.clock.advance(12_000);
  net.nodes[1].crash();
  await net.clock.advance(1000);
  expect(net.node().isCurrent()).toBe(false);
  net.nodes[1].start();
  await net.clock.advance(1000);
  const statuses = said('health changed').map(({ status }) => status);
  expect(statuses.slice(-3)).toEqual(['stalled', 'peerless', 'stalled']);
});

/** A node that starts 30 layers late, and whose requests by these protocols get no answer. */
async function lateNode(...failing: string[]) {
  const net = new TestNetwork({ weights: [1n] });
  await net.start();
  await net.runTo(30);
  const late = net.add('late');
  const watched = await startWatched(net, late, (network) => {
    const request = network.request.bind(network);
    network.request = (peer, protocol, ...rest) =>
      failing.includes(protocol)
        ? new Promise((_, reject) => net.clock.setTimeout(() => reject(new Error('timed out')), 3000))
        : request(peer, protocol, ...rest);
  });
  return { net, late, ...watched };
}

test('a node that is behind and gets nothing is stalled, and says that a peer has more', async () => {
  const { net, late, watch, scrape } = await lateNode('layers', 'pull');
  await net.clock.advance(1000);
  expect(watch.health().status).toBe('syncing');
  await net.clock.advance(10_000);
  expect(watch.health()).toEqual({
    status: 'stalled',
    reason: expect.stringContaining('a peer claims to have'),
  });
  expect(late.handle.isCurrent()).toBe(false);
  expect((await scrape()).sync_target_height).toBeGreaterThanOrEqual(30);
});

test('a node that is behind and gets one layer at a time is not synced', async () => {
  const { net, late, watch } = await lateNode('layers');
  await net.runTo(3, [late]);
  expect([watch.health().status, late.handle.isCurrent()]).toEqual(['syncing', false]);
});

test('a validator says why it signs nothing, and when it may again', async () => {
  const net = new TestNetwork();
  await net.start();
  await net.runTo(2);
  const [node] = net.nodes;
  node.crash();
  const restarted = await startWatched(net, node);
  expect(restarted.watch.health().reason).toContain('it listens for a second copy');
  await net.runLayers(2);
  expect(restarted.watch.health()).toEqual({ status: 'synced', reason: '' });
  node.crash();
  node.journal.wipe();
  const { watch, scrape, said } = await startWatched(net, node);
  await net.runLayers(2);
  expect(watch.health()).toEqual({ status: 'synced', reason: expect.stringContaining('journal is missing') });
  expect((await scrape()).hare_silent).toBe(1);
  await net.runLayers(6);
  expect([(await scrape()).hare_silent, watch.health().reason]).toEqual([0, '']);
  expect(said('this validator').at(-1).msg).toBe('this validator may sign');
});

test('the wait for genesis time is given, and is no stall', async () => {
  const amend = (genesis) => ({ ...genesis, timeMs: genesis.timeMs + 59_900 });
  const { net, watch } = await watchedNetwork({ weights: [1n, 1n], amend });
  await net.clock.advance(50_000);
  expect(watch.health()).toEqual({ status: 'synced', reason: 'genesis time is in 10 s' });
  await net.runTo(1);
  expect(watch.health().reason).toBe('');
});

test('a halt is logged, and is the reason of health', async () => {
  const { net, watch, said, scrape } = await watchedNetwork({ weights: [1n] });
  await net.runTo(1);
  net.nodes[0].journal.isFull = true;
  await net.clock.advance(2000);
  expect(watch.health()).toEqual({ status: 'stalled', reason: 'the disk is full' });
  expect(said('halted')).toMatchObject([{ level: 'error', cause: 'the disk is full' }]);
  expect(await scrape()).toMatchObject({ 'health{status="synced"}': 0 });
});

test('a change of the validators is logged with its first layer, and its risk', async () => {
  const amend = (genesis, [{ address }]) => ({ ...genesis, authority: address });
  const { net, said } = await watchedNetwork({ weights: [30n], amend });
  const { address } = net.accounts[0];
  const validator = {
    name: 'ghost',
    key: net.add('ghost').signer.publicKey,
    operator: address,
    weight: 100n,
  };
  const messages = [authorityMessage(address, [setValidatorMessage(validator)])];
  await net.clock.advance(200);
  await net.submit(net.transfer(0, 0, { messages }));
  await net.runTo(30, [net.nodes[0]]);
  expect(said('validator change')).toMatchObject([
    { level: 'warn', validator: 'ghost', first_layer: 31, risk: expect.stringContaining('30 of 130') },
    { msg: 'a validator change holds', weight: '100' },
  ]);
});
