// Do four validators keep up with a steady stream of transfers? The sender shares their cores.
// Usage, after a build: npx tsx test/bench/load.ts [transfers a second = 200] [seconds = 30]
import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { loadKeys } from '../../host/cli/devnet/files.ts';
import { Load } from '../../host/cli/devnet/load.ts';
import { Sandbox } from '../system/e2e/harness.ts';

const NODES = [0, 1, 2, 3];
const [rate = 200, seconds = 30] = process.argv.slice(2).map(Number);

async function blocksAfter(net: Sandbox, height: number) {
  const blocks = [];
  for (let layer = height + 1; layer <= (await net.height(0)); layer++) {
    const { block_metas } = await net.rpc(0, 'blockchain', { minHeight: layer, maxHeight: layer });
    blocks.push({ timeMs: Date.parse(block_metas[0].header.time), txs: Number(block_metas[0].num_txs) });
  }
  return blocks;
}

/** Summed over the nodes. */
async function cpuSeconds(net: Sandbox) {
  const pages = await Promise.all(
    NODES.map(async (i) => (await fetch(`${net.url(i, 'monitor')}/metrics`)).text()),
  );
  return pages.reduce(
    (sum, page) => sum + Number(/^leveret_process_cpu_seconds_total (.+)/m.exec(page)[1]),
    0,
  );
}

const spread = (values: number[]) => {
  const sorted = values.toSorted((a, b) => a - b);
  return `median ${sorted[sorted.length >> 1]}, most ${sorted.at(-1)}`;
};

const net = await Sandbox.open(NODES.length);
try {
  await net.init();
  net.start(...NODES);
  await net.reach(3, NODES);
  const from = await net.height(0);
  const { chainId, loadSeed } = net.manifest;
  const [cpuBefore, startMs] = [await cpuSeconds(net), performance.now()];
  const load = new Load({
    rate,
    chainId,
    urls: NODES.map((node) => net.url(node)),
    keys: loadKeys(loadSeed),
  });
  const backlogs = [];
  for (const endMs = performance.now() + 1000 * seconds; performance.now() < endMs; await sleep(370)) {
    backlogs.push(Number((await net.rpc(0, 'num_unconfirmed_txs')).total));
  }
  await load.stop();
  const cores = (1000 * ((await cpuSeconds(net)) - cpuBefore)) / (performance.now() - startMs);
  const lastLoaded = await net.height(0);
  await net.reach(lastLoaded + 2, [0]);
  const blocks = await blocksAfter(net, from);
  const { offered, admitted } = load.totals;
  const committed = blocks.reduce((sum, { txs }) => sum + txs, 0);
  const loaded = blocks.slice(0, lastLoaded - from);
  const intervals = loaded.slice(1).map(({ timeMs }, i) => timeMs - loaded[i].timeMs);
  const half = backlogs.length >> 1;
  console.log(`${rate} transfers a second for ${seconds} s, 4 validators, ${availableParallelism()} cores`);
  console.log(
    `offered ${offered}, admitted ${admitted}, committed ${committed} within two layers of the end`,
  );
  console.log(`backlog in txs, first half:  ${spread(backlogs.slice(0, half))}`);
  console.log(`backlog in txs, second half: ${spread(backlogs.slice(half))}`);
  console.log(`layer interval in ms: ${spread(intervals)}`);
  console.log(`cores used by the four nodes: ${cores.toFixed(2)}`);
  if (committed < offered) process.exitCode = 1;
} finally {
  await net.close();
}
