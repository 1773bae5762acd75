// What the fast path saves, on the virtual clock. docs/performance.md has the same comparisons at full size.
import '../../net/polyfill.ts';
import { expect, test } from 'vitest';
import { compare } from '../../host/sim/compare.ts';
import { timeDecisions } from '../../host/sim/decisions.ts';
import { messageIn, proposalIn } from '../../host/sim/wiretap.ts';
import { PRESETS } from '../../src/chain/params.ts';
import { TestNetwork } from '../support/network.ts';

const { roundDurationMs, wakeupDeltaMs } = PRESETS.devnet;

async function figures(scenario, options, ...set) {
  const { variants } = await compare(scenario, ['protocol=2'], {
    ...options,
    set: ['protocol=1', 'load=0', ...set],
  });
  expect(variants.flatMap(({ violations }) => violations)).toEqual([]);
  return variants.map((variant) => variant.figures);
}

test('in a calm layer each validator signs a proposal, a pre-round and a notify, and nothing else', async () => {
  const network = new TestNetwork({ protocol: 2 });
  const signed = {};
  network.hub.observers.push({
    published(from, topic, data) {
      const { layer, type = 'proposal' } =
        messageIn(topic, data) ?? proposalIn(network.genesisHash, topic, data) ?? {};
      if (layer === 2 || layer === 3)
        signed[`${from} ${layer}`] = [...(signed[`${from} ${layer}`] ?? []), type];
    },
  });
  await network.start();
  await network.runTo(4);
  expect(Object.values(signed)).toEqual(Array(8).fill(['proposal', 'preRound', 'notify']));
});

test('on world-wide links a decision takes at most 60% of the time', async () => {
  const [before, after] = await figures('calm', { layers: 3 }, 'weather=world');
  expect(after.decisionMs.percentiles[50]).toBeLessThanOrEqual(0.6 * before.decisionMs.percentiles[50]);
});

test("twelve validators send under half of Hare's bytes", async () => {
  const [before, after] = await figures('calm', { layers: 1, validators: 12 });
  expect(after.bytes.HareGossip).toBeLessThan(before.bytes.HareGossip / 2);
});

const deaf = (...names) =>
  `move=[{kind="drop", message="proposal", from=["v0"], to=${JSON.stringify(names)}}]`;
const DOWN = 'fault=[{kind="crash", node="v3", at="0s", until="2s"}]';

test.each([
  ['split inputs', 'v0', [deaf('v1', 'v2')]],
  ['split inputs and a validator down', 'v0', [deaf('v1'), DOWN]],
  ['split inputs and the leader down', 'v3', [deaf('v1'), DOWN]],
])('with %s, a layer is not a round slower under the same leader', async (_, leader, set) => {
  const shared = ['weather=world', 'timely_at=1s', `leaders=["${leader}"]`];
  const [before, after] = await figures('calm', { layers: 1 }, ...shared, ...set);
  expect(after.iterations[2] ?? after.iterations[3]).toBe(1);
  expect(after.decisionMs.percentiles[100]).toBeLessThan(
    before.decisionMs.percentiles[100] + roundDurationMs,
  );
});

/** Gives a function that runs one more layer, and tells how it went. */
async function watched(options) {
  const network = new TestNetwork({ protocol: 2, ...options });
  const timesMs = timeDecisions(network, new Set());
  await network.start();
  async function nextLayer(nodes = network.nodes) {
    timesMs.length = 0;
    await network.runLayers(1, nodes);
    return {
      waited: Math.max(...timesMs) > wakeupDeltaMs,
      proposers: network.node(0).chain.head.proposers.length,
    };
  }
  return { network, nextLayer };
}

test('a validator that is down is awaited for two layers, and again once it is heard', async () => {
  const { network, nextLayer } = await watched({});
  const [live, last] = [network.nodes.slice(0, 3), network.nodes[3]];
  await nextLayer();
  last.crash();
  const waits = [];
  for (let i = 0; i < 4; i++) waits.push((await nextLayer(live)).waited);
  expect(waits).toEqual([true, true, false, false]);
  network.hub.routes.push(({ from, channel }) =>
    from === last.name && channel === 'ProposalGossip' ? 200 : undefined,
  );
  last.start();
  await network.runLayers(4);
  expect(await nextLayer()).toEqual({ waited: false, proposers: 4 });
});

test('sampled proposers get as long as the slowest needs, and not the whole timer', async () => {
  const { network, nextLayer } = await watched({ params: { expectedProposers: 3 } });
  const proposed = new Map();
  network.hub.routes.push(({ from, channel }) =>
    from === 'v3' && channel === 'ProposalGossip' ? 120 : undefined,
  );
  network.hub.observers.push({
    published(_, topic, data) {
      const layer = proposalIn(network.genesisHash, topic, data)?.layer;
      proposed.set(layer, (proposed.get(layer) ?? 0) + 1);
    },
  });
  await network.runTo(4);
  const counts = [];
  for (let layer = 5; layer <= 10; layer++) {
    const result = await nextLayer();
    counts.push(proposed.get(layer));
    if (proposed.has(layer)) expect(result).toEqual({ waited: false, proposers: proposed.get(layer) });
  }
  expect(counts.filter((count) => count < 4).length).toBeGreaterThan(0);
});
