import { describe, expect, test } from 'vitest';
import { Rng } from '../../host/sim/rng.ts';
import { messageIn } from '../../host/sim/wiretap.ts';
import { HareSet, proposalValue } from '../../src/hare/set.ts';
import { WatchedNetwork } from '../support/watched.ts';

/** Stands between a node and its runner: records runs, slows them down and plays the worker's death. */
function watchRunner(node, { slowMs = () => 0, ignoresAbort = false } = {}) {
  const worker = { runs: [], resets: 0, overlaps: 0, isDead: false, kill() {} };
  node.alter = (ports) => {
    const { runner, clock } = ports;
    let failRun = null;
    worker.kill = () => {
      worker.isDead = true;
      failRun?.(new Error('the worker exited'));
    };
    const run = (block) =>
      new Promise((resolve, reject) => {
        if (worker.isDead) return reject(new Error('the worker exited'));
        if (failRun) worker.overlaps++;
        worker.runs.push(block);
        const end = (settle) => (value) => {
          if (failRun === fail) failRun = null;
          settle(value);
        };
        const fail = end(reject);
        failRun = fail;
        runner
          .run(block)
          .then((execution) => clock.setTimeout(() => end(resolve)(execution), slowMs(block)), fail);
      });
    const reset = (layer) => {
      Object.assign(worker, { isDead: false, resets: worker.resets + 1 });
      failRun = null;
      return runner.reset(layer);
    };
    const commit = (hash) => worker.isDead || runner.commit(hash);
    return { ...ports, runner: { run, reset, commit, abort: ignoresAbort ? () => {} : runner.abort } };
  };
  return worker;
}

const outcomes = (node) =>
  ['hit', 'miss', 'plain'].map((outcome) => node.metrics.get(`executor_blocks_total ${outcome}`) ?? 0);
const stateOf = (net, i = 0) => net.nodes[i].handle?.actor.system.get('executor').getSnapshot().value;
const suggest = (net, proposals, i = 0) =>
  net
    .node(i)
    .actor.send({ type: 'set.candidate', set: HareSet.of(proposals.map(({ id }) => proposalValue(id))) });

/** Layer 1 will hold one transfer. */
async function started(prepare = () => {}) {
  const net = new WatchedNetwork();
  const worker = prepare(net);
  await net.startRefereed();
  await net.clock.advance(40);
  const { id } = await net.submit(net.transfer(0, 0));
  return { net, worker, id };
}

test('hit', async () => {
  const { net, worker, id } = await started(({ nodes }) => watchRunner(nodes[0]));
  const heard = [];
  net.node().onCommit(({ layer, txIds }) => heard.push([layer, txIds]));
  await net.runTo(1);
  expect(worker.runs).toHaveLength(1);
  expect(heard).toEqual([[1, [id]]]);
  expect(outcomes(net.nodes[0])).toEqual([1, 0, 0]);
});

test("a large candidate is built after the node's vote has left", async () => {
  const order = [];
  const { net } = await started(({ nodes: [node], hub }) => {
    hub.observers.push({
      published: (from, topic, data) => from === 'v0' && order.push(messageIn(topic, data)?.type),
    });
    node.observers.push({
      starting: (_, { actor }) =>
        actor.system.inspect(({ type, actorRef, event }) => {
          if (type === '@xstate.event' && actorRef === actor) order.push(event.type);
        }),
    });
  });
  await Promise.all(Array.from({ length: 100 }, (_, i) => net.submit(net.transfer(1 + (i % 2), i >> 1))));
  await net.runTo(1);
  expect(net.node().chain.block(1).txIds).toHaveLength(101);
  expect(order.filter((step) => ['status', 'block.candidate'].includes(step))).toEqual([
    'status',
    'block.candidate',
  ]);
});

test('miss', async () => {
  const net = new WatchedNetwork();
  const worker = watchRunner(net.nodes[0]);
  // Only v0 holds its own proposal and the transfer in it, so Hare leaves both out.
  net.cut(({ from, channel }) => from === 'v0' && channel !== 'HareGossip');
  await net.startRefereed();
  await net.clock.advance(40);
  const { id } = await net.submit(net.transfer(0, 0));
  const before = net.node().chain.account(net.accounts[0].address);
  await net.clock.advance(200);
  suggest(net, net.proposals);
  await net.runTo(1);
  expect(worker.runs[0].txs.map((tx) => tx.id)).toEqual([id]);
  expect(net.node().chain.head).toMatchObject({
    txIds: [],
    events: [],
    appHash: net.node(1).chain.head.appHash,
  });
  expect(net.node().chain.account(net.accounts[0].address)).toEqual(before);
  expect(net.node().chain.tx(id)).toBeUndefined();
  expect(net.node().mempool.status(id).status).toBe('ready');
});

test('stale-run', async () => {
  const { net } = await started();
  await net.runTo(1);
  net.cut(({ to, channel }) => to === 'v0' && channel === 'HareGossip');
  await net.runTo(2);
  expect(outcomes(net.nodes[0])).toEqual([1, 0, 1]);
});

test('skipped', async () => {
  const { net, worker, id } = await started(({ nodes }) => {
    nodes[0].options.speculate = false;
    return watchRunner(nodes[0]);
  });
  await net.clock.advance(1000, () => net.node().consensusState().state === 'decided');
  expect(worker.runs).toHaveLength(1);
  expect(await net.reach(1, 5, [net.nodes[0]])).toBe(true);
  expect(net.node().chain.tx(id)?.layer).toBe(1);
  expect(outcomes(net.nodes[0])).toEqual([0, 0, 1]);
});

test.each([
  ['before the abort times out', 900, 1],
  ['after the worker was replaced', 1060, 2],
])('late-result, %s', async (_, lateMs, resets) => {
  const slowMs = (block) => (block.proposers.length === 0 ? lateMs : 100);
  const { net, worker, id } = await started(({ nodes }) =>
    watchRunner(nodes[0], { slowMs, ignoresAbort: true }),
  );
  await net.clock.advance(1000, () => net.proposals.length > 0);
  suggest(net, []);
  await net.runTo(2);
  expect(worker.runs[0].proposers).toEqual([]);
  expect(worker).toMatchObject({ overlaps: 0, resets });
  expect(net.node().chain.tx(id)?.layer).toBe(1);
});

test('prepare-during-run', async () => {
  const { net, id } = await started();
  const [{ address }] = net.accounts;
  const { chain, mempool } = net.node();
  const before = chain.account(address);
  for (const state of ['speculating', 'speculated', 'committing']) {
    expect(await net.clock.advance(1000, () => stateOf(net) === state)).toBe(true);
    expect([chain.account(address), chain.tx(id), chain.head.layer]).toEqual([before, undefined, 0]);
    expect((await mempool.select(new Uint8Array(64), 1)).map((tx) => tx.id)).toEqual([id]);
  }
  await net.runTo(1);
  expect(chain.account(address).nonce).toBe(1n);
});

describe('crash', () => {
  test.each([
    ['idle', 0],
    ['speculating', 0],
    ['speculated', 0],
    ['aborting', 100],
    ['executing', 100],
    ['committing', 0],
  ])('the worker dies while %s', async (state, slow) => {
    const { net, worker, id } = await started(({ nodes }) => watchRunner(nodes[0], { slowMs: () => slow }));
    await net.clock.advance(1000, () => net.proposals.length > 0);
    if (state === 'aborting') suggest(net, []);
    expect(await net.clock.advance(1000, () => JSON.stringify(stateOf(net)).includes(state))).toBe(true);
    worker.kill();
    await net.runTo(3);
    expect(worker.resets).toBe(2);
    expect(net.node().chain.tx(id)?.layer).toBe(1);
    expect(net.node().chain.block(3).appHash).toBe(net.node(1).chain.block(3).appHash);
  });

  test('a decided block that fails twice halts the node', async () => {
    const net = new WatchedNetwork({ weights: [1n] });
    net.nodes[0].alter = (ports) => ({
      ...ports,
      runner: { ...ports.runner, run: () => Promise.reject(new Error('no memory')) },
    });
    await net.start();
    await net.clock.advance(1000);
    expect(net.nodes[0].haltCause).toBe('block 1 could not be executed: no memory');
  });
});

test('equivalence', async () => {
  const net = new WatchedNetwork();
  const rng = new Rng('equivalence');
  const [on, off, aborted] = net.nodes;
  off.options.speculate = false;
  const worker = watchRunner(aborted, { slowMs: () => rng.between(0, 40) });
  await net.startRefereed();
  await net.runTo(1);
  for (let nonce = 0; nonce < 15; nonce++) {
    for (const account of [0, 1, 2, 3]) await net.submit(net.transfer(account, nonce), account);
    const layer = on.height + 1;
    const current = () => net.proposals.filter((proposal) => proposal.layer === layer);
    await net.clock.advance(2000, () => current().length > 0);
    for (let i = rng.between(1, 3); i > 0; i--) {
      await net.clock.advance(rng.between(5, 20));
      suggest(
        net,
        current().filter(() => rng.chance(0.6)),
        2,
      );
    }
    await net.runTo(layer);
  }
  const history = (i) =>
    Array.from({ length: 16 }, (_, k) => net.node(i).chain.block(k + 1)).map((block) => ({
      block,
      results: block.txIds.map((id) => net.node(i).chain.tx(id)),
    }));
  expect(history(0).flatMap(({ results }) => results)).toHaveLength(60);
  expect(history(1)).toEqual(history(0));
  expect(history(2)).toEqual(history(0));
  expect([outcomes(on), outcomes(off)]).toEqual([
    [16, 0, 0],
    [0, 0, 16],
  ]);
  expect(outcomes(aborted)[1]).toBeGreaterThan(2);
  expect(worker.runs.length).toBeGreaterThan(30);
  expect(worker.overlaps).toBe(0);
});
