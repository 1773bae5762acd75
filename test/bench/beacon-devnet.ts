// Ten beacon runs on four real processes under load, and what they cost the layers. It takes three minutes.
// npm run build && npx tsx test/bench/beacon-devnet.ts [--one-down] [--base-port N]
import { spawn } from 'node:child_process';
import { on, once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { WebSocket } from 'ws';
import { callRpc } from '../../host/rpc/client.ts';
import { beaconRunMs } from '../../src/chain/genesis-check.ts';
import { epochOf, isLastOfEpoch, PRESETS } from '../../src/chain/params.ts';

const RUNS = 10;
const params = PRESETS.devnet;
const CLI = fileURLToPath(new URL('../../dist/host/cli/main.js', import.meta.url));

interface Layer {
  layer: number;
  timeMs: number;
  heardMs: number;
  txs: number;
}

async function nodesOf(banner: NodeJS.ReadableStream) {
  const nodes: { url: string; pid: number }[] = [];
  for await (const line of createInterface(banner)) {
    const [, url, pid] = /RPC (\S+).* pid (\d+)/.exec(line) ?? [];
    if (url && nodes.push({ url, pid: Number(pid) }) === 4) return nodes;
  }
  throw new Error('the devnet did not start');
}

/** Every layer of the next RUNS whole epochs, with the time at which a subscriber heard of it. */
async function follow(url: string) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/websocket`);
  await once(socket, 'open');
  const query = "tm.event='NewBlock'";
  socket.send(JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'subscribe', params: { query } }));
  const layers: Layer[] = [];
  for await (const [data] of on(socket, 'message', { signal: AbortSignal.timeout(400_000) })) {
    const block = JSON.parse(data).result.data?.value.block;
    const layer = Number(block?.header.height);
    if (!block || (layers.length === 0 && !isLastOfEpoch(params, layer - 1))) continue;
    const timeMs = Date.parse(block.header.time);
    layers.push({ layer, timeMs, heardMs: Date.now(), txs: block.data.txs.length });
    if (layers.length === RUNS * params.layersPerEpoch) break;
  }
  socket.close();
  return layers;
}

function reportLayers(layers: Layer[]) {
  const rows = layers.slice(1).map(({ layer, timeMs, heardMs }, i) => {
    const first = layers[i + 1 - ((layer - 1) % params.layersPerEpoch)];
    const sinceMs = timeMs - first.timeMs;
    return {
      inRun: sinceMs >= params.beacon.waitAfterEpochStartMs && sinceMs < beaconRunMs(params.beacon),
      intervalMs: heardMs - layers[i].heardMs,
      latencyMs: heardMs - timeMs,
    };
  });
  for (const inRun of [true, false]) {
    const part = rows.filter((row) => row.inRun === inRun);
    const mean = (key: 'intervalMs' | 'latencyMs') =>
      (part.reduce((sum, row) => sum + row[key], 0) / part.length).toFixed(0);
    console.log(
      `${part.length} layers begun ${inRun ? 'during a run' : 'between runs'}: ` +
        `mean interval ${mean('intervalMs')} ms, block time to subscriber ${mean('latencyMs')} ms`,
    );
  }
  const seconds = (layers[layers.length - 1].timeMs - layers[0].timeMs) / 1000;
  const txs = layers.slice(1).reduce((sum, layer) => sum + layer.txs, 0);
  console.log(`${(txs / seconds).toFixed(0)} txs a second; load average ${loadavg()[0].toFixed(1)}`);
}

async function reportBeacons(urls: string[], firstRun: number) {
  const fresh = new Set<string>();
  for (let epoch = firstRun + 1; epoch <= firstRun + RUNS; epoch++) {
    const ask = (url: string) => callRpc<{ value: string; source: string }>(url, 'beacon', { epoch });
    const [{ value, source }, ...others] = await Promise.all(urls.map(ask));
    if (others.some((other) => other.value !== value)) throw new Error(`nodes differ on epoch ${epoch}`);
    if (source === 'certified') fresh.add(value);
    console.log(`epoch ${epoch}  ${value}  ${source}`);
  }
  console.log(`${fresh.size} of ${RUNS} runs gave a new certified value, the same on ${urls.length} nodes`);
  if (fresh.size < RUNS) process.exitCode = 1;
}

const { values: flags } = parseArgs({
  options: { 'one-down': { type: 'boolean' }, 'base-port': { type: 'string', default: '31656' } },
});
const dir = mkdtempSync(join(tmpdir(), 'leveret-beacon-'));
const args = ['devnet', '--dir', join(dir, 'net'), '--load', '200', '--base-port', flags['base-port']];
const devnet = spawn(process.execPath, [CLI, ...args], { stdio: ['ignore', 'pipe', 'inherit'] });
const ended = once(devnet, 'exit');
try {
  const nodes = await nodesOf(devnet.stdout);
  devnet.stdout.resume();
  if (flags['one-down']) for (const { pid } of nodes.splice(3)) process.kill(pid, 'SIGKILL');
  const urls = nodes.map(({ url }) => url);
  const layers = await follow(urls[0]);
  // The first epoch pays for start-up.
  reportLayers(layers.slice(params.layersPerEpoch));
  // The other nodes may be a moment behind.
  await new Promise((resolve) => setTimeout(resolve, 2 * params.layerDurationMs));
  await reportBeacons(urls, epochOf(params, layers[0].layer));
} finally {
  devnet.kill('SIGINT');
  await ended;
  rmSync(dir, { recursive: true });
}
