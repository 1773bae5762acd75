// Does a validator stay the same size? Three run throughout, under transfers and trades, while a fourth is killed and started
// in turn and a follower comes and goes, each time under a new peer id.
// Usage, after a build: npx tsx test/bench/soak.ts [minutes = 20] [transfers a second = 50]

import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { ClassicLevel } from 'classic-level';
import { loadKeys, traderKey } from '../../host/cli/devnet/files.ts';
import { Load } from '../../host/cli/devnet/load.ts';
import { writeKeyFile } from '../../host/files/keyfile.ts';
import { pathIn } from '../../host/node/home/home.ts';
import { trade } from '../../modules/exchange/devnet/trade.ts';
import { scrape } from '../support/metrics.ts';
import { readGenesis } from '../support/standard.ts';
import { Sandbox } from '../system/e2e/harness.ts';
import { heapsOf, PROBE_OPTIONS } from './heaps.ts';

const STEADY = [0, 1, 2];
const [RESTLESS, FOLLOWER] = [3, 4];
const IDLE_LAYERS = 30;
const SAMPLES = 20;
const [PRESENT_MS, ABSENT_MS] = [20_000, 10_000];
/** From the third quarter of the run to the fourth: the bounded caches fill in the first half. */
const MAX_GROWTH = { heap: 1.05, worker: 1.05, descriptors: 1.1, actors: 1.1 };

const [minutes = 20, rate = 50] = process.argv.slice(2).map(Number);
process.env.NODE_OPTIONS = PROBE_OPTIONS;
const net = await Sandbox.open(5);

async function sample(node: number) {
  const heaps = await heapsOf(net.nodes[node]);
  const metrics = await scrape(net.url(node, 'monitor'));
  return {
    height: metrics.get('chain_height'),
    iterations: metrics.get('hare_iterations_total'),
    txs: metrics.get('chain_txs_total'),
    ...heaps,
    resident: metrics.get('process_resident_memory_bytes') / 1e6,
    descriptors: metrics.get('process_open_fds'),
    actors: metrics.get('actors'),
  };
}

/** Stops a node, and gives its compacted size without the undo records, of which only 1,000 are kept. */
async function diskOf(node: number) {
  const metrics = await scrape(net.url(node, 'monitor'));
  await net.end('SIGTERM', node);
  const db = new ClassicLevel(pathIn(net.home(node), 'data'));
  await db.compactRange('', '\x7f');
  const [all, undo] = [await db.approximateSize('', '\x7f'), await db.approximateSize('u/', 'u0')];
  await db.close();
  return {
    bytes: all - undo,
    undo,
    layers: metrics.get('chain_height'),
    txs: metrics.get('chain_txs_total'),
  };
}

async function comeAndGo(node: number, signal: NodeJS.Signals, isOver: () => boolean) {
  let visits = 0;
  for (; !isOver(); visits++) {
    if (node === FOLLOWER) {
      rmSync(pathIn(net.home(node), 'nodeKey'));
      writeKeyFile(pathIn(net.home(node), 'nodeKey'), 'consensus', randomBytes(32));
    }
    net.start(node);
    const early = await Promise.race([net.nodes[node].ended, sleep(PRESENT_MS)]);
    if (early !== undefined) throw new Error(`node ${node} ended by itself: ${net.nodes[node].stderr}`);
    await net.end(signal, node);
    await sleep(ABSENT_MS);
  }
  return visits;
}

async function watch() {
  const samples = [];
  const startMs = performance.now();
  for (let i = 1; i <= SAMPLES; i++) {
    await sleep(Math.max(0, startMs + (i * minutes * 60_000) / SAMPLES - performance.now()));
    const now = await Promise.all(STEADY.map(sample));
    samples.push(now);
    const columns = Object.keys(now[0]).map(
      (key) => `${key} ${now.map((of) => +of[key].toFixed(1)).join('/')}`,
    );
    console.log(`minute ${((i * minutes) / SAMPLES).toFixed(1)}: ${columns.join(', ')}`);
  }
  return samples;
}

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

try {
  await net.init();
  await net.addFollower(FOLLOWER);
  net.start(...STEADY, RESTLESS);
  await net.reach(1, STEADY, 120_000);
  const { chainId, loadSeed } = net.manifest;
  const urls = STEADY.map((node) => net.url(node));
  const genesis = readGenesis(net.home(0));
  void trade({
    ...genesis,
    genesis: genesis.modules.exchange,
    urls,
    key: (name) => traderKey(loadSeed, name),
    print() {},
  });
  await net.reach(IDLE_LAYERS, [RESTLESS], 120_000);
  const idle = await diskOf(RESTLESS);
  const load = new Load({ rate, chainId, urls, keys: loadKeys(loadSeed) });
  let isOver = false;
  const [samples, ...visits] = await Promise.all([
    watch().finally(() => (isOver = true)),
    comeAndGo(RESTLESS, 'SIGKILL', () => isOver),
    sleep(PRESENT_MS / 2).then(() => comeAndGo(FOLLOWER, 'SIGTERM', () => isOver)),
  ]).finally(() => load.stop());
  await net.reach((await net.height(0)) + 2, [0]);
  const { bytes, undo, layers, txs } = await diskOf(0);
  const perLayer = idle.bytes / idle.layers;
  console.log(
    `${layers} layers, ${txs} txs of ${load.totals.offered} offered, visits ${visits.join(' and ')}`,
  );
  console.log(`disk: ${bytes} B, and ${undo} B of undo records`);
  console.log(
    `${Math.round(perLayer)} B a layer without transfers, ${Math.round((bytes - perLayer * layers) / txs)} B a tx`,
  );
  for (const [key, most] of Object.entries(MAX_GROWTH)) {
    const [third, fourth] = [2, 3].map((quarter) => {
      const part = samples.slice((quarter * SAMPLES) / 4, ((quarter + 1) * SAMPLES) / 4);
      return median(part.flat().map((of) => of[key]));
    });
    console.log(
      `${key}: median ${third.toFixed(1)} in the third quarter, ${fourth.toFixed(1)} in the fourth`,
    );
    if (!(fourth <= third * most)) process.exitCode = 1;
  }
} catch (error) {
  console.error(net.transcript());
  throw error;
} finally {
  await net.close();
}
// The traders never stop by themselves.
process.exit();
