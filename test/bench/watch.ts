// What one viewer costs a node: `npx tsx test/bench/watch.ts`. The viewer's reading runs in this process, and counts too.
import { Cluster } from '../support/standard.ts';
import '../../net/polyfill.ts';
import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import WebSocket from 'ws';
import { livePages } from '../../host/ui/dashboard/live.ts';
import { startBridge } from '../../host/ui/inspector/bridge.ts';
import { LOOPBACK, listenOnLoopback } from '../../host/ui/inspector/loopback.ts';

const [LAYERS, TURNS] = [15, 9];

const cluster = new Cluster();
await cluster.start();
await cluster.reach(2 * LAYERS, 100_000);
const node = cluster.nodes[0].handle;
const onFailure = (error) => console.error(error);
const pages = livePages({
  ...LOOPBACK,
  node,
  name: 'v0',
  now: () => cluster.clock.now(),
  peers: () => [],
  onFailure,
});
const site = await listenOnLoopback(createServer(pages));
const bridge = await startBridge(onFailure);
bridge.show('v0', node.actor);

/** Each connects, and resolves to what disconnects it. */
const viewers = {
  none: async () => () => {},
  async dashboard() {
    const [response] = await once(get(`${site.url}events`), 'response');
    response.resume();
    return () => response.destroy();
  },
  async inspector() {
    const socket = new WebSocket(bridge.url.replace('http', 'ws'));
    await once(socket, 'open');
    return () => socket.terminate();
  },
};

const costs = { none: [], dashboard: [], inspector: [] };
for (let turn = 0; turn < TURNS; turn++) {
  for (const [name, connect] of Object.entries(viewers)) {
    const leave = await connect();
    const before = process.cpuUsage();
    await cluster.reach(cluster.nodes[0].height + LAYERS, 100_000);
    const { user, system } = process.cpuUsage(before);
    costs[name].push((user + system) / 1000 / LAYERS);
    leave();
    await sleep(100);
  }
}
const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];
console.log(`four simulated nodes, no viewer: ${median(costs.none).toFixed(1)} ms of CPU a layer`);
for (const name of ['dashboard', 'inspector'])
  console.log(`one ${name} viewer: ${(median(costs[name]) - median(costs.none)).toFixed(1)} ms more`);
await Promise.all([site.close(), bridge.close()]);
