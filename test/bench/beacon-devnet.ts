// Ten beacon runs on four real processes under load, and what they cost the layers. It takes three minutes.
// npm run build && npx tsx test/bench/beacon-devnet.ts [--one-down]
import { on, once } from 'node:events';
import { loadavg } from 'node:os';
import { parseArgs } from 'node:util';
import { WebSocket } from 'ws';
import { beaconRunMs } from '../../src/chain/genesis-check.ts';
import { epochOf, isLastOfEpoch, PRESETS } from '../../src/chain/params.ts';
import { Sandbox, until } from '../system/e2e/harness.ts';

const RUNS = 10;
const params = PRESETS.devnet;

interface Layer {
  layer: number;
  timeMs: number;
  heardMs: number;
  txs: number;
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

async function reportBeacons(box: Sandbox, nodes: number[], firstRun: number) {
  const fresh = new Set<string>();
  for (let epoch = firstRun + 1; epoch <= firstRun + RUNS; epoch++) {
    const ask = (node: number) => box.rpc(node, 'beacon', { epoch });
    const [{ value, source }, ...others] = await Promise.all(nodes.map(ask));
    if (others.some((other) => other.value !== value)) throw new Error(`nodes differ on epoch ${epoch}`);
    if (source === 'certified') fresh.add(value);
    console.log(`epoch ${epoch}  ${value}  ${source}`);
  }
  console.log(`${fresh.size} of ${RUNS} runs gave a new certified value, the same on ${nodes.length} nodes`);
  if (fresh.size < RUNS) process.exitCode = 1;
}

const { values: flags } = parseArgs({ options: { 'one-down': { type: 'boolean' } } });
const box = await Sandbox.open(4);
// A quarter of the load is meant for the node that is down.
const devnet = box.launch([...box.devnetArgs, '--load', flags['one-down'] ? 267 : 200]);
try {
  const [, lastPid] = await until('banner', () => /node3 .* pid (\d+)/.exec(devnet.stdout), 90_000);
  if (flags['one-down']) process.kill(Number(lastPid), 'SIGKILL');
  const nodes = flags['one-down'] ? [0, 1, 2] : [0, 1, 2, 3];
  const layers = await follow(box.url(0));
  // The first epoch pays for start-up.
  reportLayers(layers.slice(params.layersPerEpoch));
  await box.reach(layers[layers.length - 1].layer, nodes);
  await reportBeacons(box, nodes, epochOf(params, layers[0].layer));
} finally {
  devnet.signal('SIGINT');
  await devnet.ended;
  await box.close();
}
