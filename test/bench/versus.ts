// Runs the released build and this one in turn (old, new, new, old), so that a machine's drift cancels out.
// npm run build && npx tsx test/bench/versus.ts [--old <another built checkout>] [--scale 0.2] [--layers OLD,NEW] [case…]
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs, promisify } from 'node:util';
import { CURRENT_ROOT, RELEASE_ROOT, setup } from '../system/compat/release.ts';
import { Sandbox, until } from '../system/e2e/harness.ts';
import { latencyAt, shortestHeld } from './latency.ts';
import { mean } from './testbed.ts';

const { values, positionals } = parseArgs({
  options: { old: { type: 'string' }, layers: { type: 'string' }, scale: { type: 'string', default: '1' } },
  allowPositionals: true,
});
const scaled = (size: number) => Math.ceil(size * Number(values.scale));
const commandOf = (root: string, args) => [join(root, 'dist/host/cli/main.js'), ...args.map(String)];
const run = async (root: string, ...args) =>
  (await promisify(execFile)(process.execPath, commandOf(root, args))).stdout;

async function bench(root: string, validators: number, transfers: number) {
  const report = JSON.parse(
    await run(root, 'bench', '--validators', validators, '--transfers', transfers, '--json'),
  );
  return {
    'transfers a second': report.transfersPerSecond,
    '% of the floor': 100 * report.shareOfFloor,
    'CPU µs a transfer': (1e6 * mean(report.nodes.map(({ cpuSeconds }) => cpuSeconds))) / transfers,
    'median ms to final': report.finalityMs.p50,
    'peak MB': Math.max(...report.nodes.map(({ peakBytes }) => peakBytes)) / 1e6,
  };
}

const layerDurations = new Map<string, number>();

/** Each build has the shortest layers that it holds, unless `--layers` gives both durations in milliseconds. */
async function latency(root: string) {
  const given = values.layers?.split(',').map(Number)[root === CURRENT_ROOT ? 1 : 0];
  const duration = given ?? layerDurations.get(root) ?? (await shortestHeld(root, scaled(30)));
  layerDurations.set(root, duration);
  return { 'layer duration in ms': duration, ...(await latencyAt(root, duration, scaled(30))) };
}

/** It measures two epochs, after as long again for the compiler. */
async function idle(root: string) {
  const box = await Sandbox.open(4);
  const devnet = spawn(process.execPath, commandOf(root, box.devnetArgs), { stdio: 'ignore' });
  const ended = once(devnet, 'exit');
  const cpuOf = async (node: number) => {
    const page = await (await fetch(`${box.url(node, 'monitor')}/metrics`)).text();
    return Number(/^\w*process_cpu_seconds_total (\S+)/m.exec(page)[1]);
  };
  const cpu = async () => mean(await Promise.all([0, 1, 2, 3].map(cpuOf)));
  try {
    await until('a layer', async () => (await box.height(3)) > 0, 120_000);
    const seconds = scaled(30);
    await sleep(1000 * seconds);
    const before = await cpu();
    await sleep(1000 * seconds);
    return { '% of a core': (100 * ((await cpu()) - before)) / seconds };
  } finally {
    devnet.kill();
    await ended;
    await box.close();
  }
}

async function sim(root: string) {
  const report = await run(root, 'sim', 'calm', '--layers', scaled(500));
  return { 'times real time': Number(/([\d.]+) times real time/.exec(report)[1]) };
}

const CASES = {
  four: (root) => bench(root, 4, scaled(60_000)),
  one: (root) => bench(root, 1, scaled(150_000)),
  latency,
  idle,
  sim,
};

const unknown = positionals.find((name) => !(name in CASES));
if (unknown) throw new Error(`there is no case ${unknown}: choose from ${Object.keys(CASES).join(', ')}`);
if (!values.old) setup();
const old = values.old ?? RELEASE_ROOT;
for (const name of positionals.length > 0 ? positionals : Object.keys(CASES)) {
  const runs = [];
  for (const root of [old, CURRENT_ROOT, CURRENT_ROOT, old]) runs.push(await CASES[name](root));
  for (const measure of Object.keys(runs[0])) {
    const [old1, new1, new2, old2] = runs.map((figures) => Number(figures[measure].toPrecision(4)));
    const ratio = ((new1 + new2) / (old1 + old2)).toFixed(2);
    console.log(`${name}, ${measure}: old ${old1} and ${old2}, new ${new1} and ${new2}: ${ratio} times`);
  }
}
