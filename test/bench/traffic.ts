// The messages and bytes of a layer among real validators, beside the simulator's counts for as many.
// npm run build && npx tsx test/bench/traffic.ts [validators = 16] [layer duration in ms = 3000] [layers = 15]
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { sweep } from '../../dist/host/sim/simulate.js';
import { until } from '../system/e2e/harness.ts';
import { mean, withTestbed } from './testbed.ts';

const [VALIDATORS = 16, LAYER_MS = 3000, LAYERS = 15] = process.argv.slice(2).map(Number);
/** The meshes form, and the code compiles. */
const WARMING_LAYERS = 5;
const PATIENCE_MS = 600_000;

const total = (values) => values.reduce((sum, value) => sum + value, 0);

async function real() {
  process.env.NODE_OPTIONS = `--import ${new URL('traffic-probe.mjs', import.meta.url)}`;
  return withTestbed({ validators: VALIDATORS, layerDuration: LAYER_MS, accounts: 0 }, async (bed) => {
    process.env.TRAFFIC_DIR = bed.dir;
    const height = async () => {
      const { result } = await (await fetch(`${bed.url(0)}/status`)).json();
      return Number(result.sync_info.latest_block_height);
    };
    /** It reads every node's counts just after a commit. */
    async function readAt(layer: number) {
      await bed.whileUp(until(`layer ${layer}`, async () => (await height()) >= layer, PATIENCE_MS));
      const paths = bed.children.map(({ pid }) => join(bed.dir, String(pid)));
      for (const { pid } of bed.children) process.kill(pid, 'SIGUSR2');
      const [reached, atMs] = [await height(), performance.now()];
      await until('the counts', () => paths.every(existsSync), PATIENCE_MS);
      const nodes = paths.map((path) => JSON.parse(readFileSync(path, 'utf8')));
      for (const path of paths) rmSync(path);
      const pages = await Promise.all(bed.nodes.map((node) => bed.scrape(node)));
      return { layer: reached, atMs, nodes, pages };
    }
    await bed.start();
    const from = await readAt((await height()) + WARMING_LAYERS);
    const to = await readAt(from.layer + LAYERS);
    const perLayer = (read) => (read(to) - read(from)) / (to.layer - from.layer);
    const metric = (series) => perLayer(({ pages }) => total(pages.map((page) => page(series))));
    console.log(
      [
        `${VALIDATORS} validators, layers ${from.layer + 1} to ${to.layer}: ${perLayer(({ atMs }) => atMs).toFixed(0)} ms each`,
        `iterations a layer: ${(metric('hare_iterations_total') / VALIDATORS).toFixed(2)}`,
        `peers of a node: ${mean(to.pages.map((page) => page('p2p_peers '))).toFixed(1)}`,
        `CPU of a node: ${((1000 * metric('process_cpu_seconds_total')) / VALIDATORS).toFixed(0)} ms a layer`,
        `peak memory of a node: ${(mean(bed.nodes.map((node) => bed.peakBytes(node))) / 1e6).toFixed(0)} MB`,
        `requests a layer: ${metric('p2p_requests_total').toFixed(1)}`,
        `bytes a layer on all sockets: ${perLayer(({ nodes }) => total(nodes.map(({ socketBytes }) => socketBytes))).toFixed(0)}`,
      ].join('\n'),
    );
    const topics = new Set(to.nodes.flatMap(({ counts }) => Object.keys(counts)));
    const count = (topic, kind) =>
      perLayer(({ nodes }) => total(nodes.map(({ counts }) => counts[topic]?.[kind] ?? 0)));
    return new Map(
      [...topics].map((topic) => [
        topic,
        { messages: count(topic, 'messages'), bytes: count(topic, 'bytes') },
      ]),
    );
  });
}

async function simulated() {
  const set = ['load=0', `params.layer_duration=${LAYER_MS}ms`];
  let perLayer = new Map();
  await sweep(
    'calm',
    { validators: VALIDATORS, layers: LAYERS, set },
    {
      onRun({ traffic, iterations: { length } }) {
        perLayer = new Map(
          [...traffic].map(([name, { messages, bytes }]) => [
            name,
            { messages: messages / length, bytes: bytes / length },
          ]),
        );
      },
    },
  );
  return perLayer;
}

const sides = { real: await real(), simulated: await simulated() };
const names = [...new Set(Object.values(sides).flatMap((side) => [...side.keys()]))].sort();
const rowOf = (counted) =>
  Object.fromEntries(
    ['messages', 'bytes'].flatMap((kind) =>
      Object.entries(sides).map(([label, side]) => [
        `${label} ${kind}`,
        Math.round(total(counted.map((name) => side.get(name)?.[kind] ?? 0))),
      ]),
    ),
  );
console.log('a layer, on all links:');
console.table(Object.fromEntries([...names.map((name) => [name, rowOf([name])]), ['total', rowOf(names)]]));
