import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished, vi } from 'vitest';
import { createNetwork } from '../../net/network.ts';

export const TOPIC = 'HareGossip';
export const until = (condition, timeout = 15_000) => vi.waitUntil(condition, { timeout, interval: 20 });
export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, i) => make(i)));

/** A network that ends with the test. It hears TOPIC, and a message that starts with a verdict gets that one. */
export async function node({ host = '127.0.0.1', discover = false, announce = undefined, ...policy } = {}) {
  const [logs, heard, gauges] = [[], [], {}];
  const telemetry = {
    log: (_, message) => logs.push(message),
    count() {},
    gauge: (name, value) => Object.assign(gauges, { [name]: value }),
  };
  const listen = { host, port: 0 };
  const network = await createNetwork({ nodeKey: randomBytes(32), listen, discover, announce, telemetry });
  onTestFinished(() => network.close());
  network.subscribe(TOPIC, (data) => {
    heard.push(Buffer.from(data).toString());
    return /^(ignore|reject)/.exec(heard.at(-1))?.[0] ?? 'accept';
  });
  const open = (more = {}) =>
    network.open({ peers: [], seeds: [], maxInboundPeers: 128, maxOutboundPeers: 10, ...policy, ...more });
  const address = { ...network.address, host: '127.0.0.1' };
  return { ...network, address, id: address.id, open, logs, heard, gauges };
}

/** Where a node is reached over a link that delays each direction. */
export async function farAway(address, delayMs) {
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ ...address, noDelay: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on('data', (data) => setTimeout(() => to.write(data), delayMs));
      from.on('close', () => setTimeout(() => to.destroy(), delayMs));
      from.on('error', () => {});
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return { ...address, port: server.address().port };
}
