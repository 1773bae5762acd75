// A network with funded traders, whose clients reach node 0 through a line that a test can cut.
import { once } from 'node:events';
import { globalAgent } from 'node:http';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished } from 'vitest';
import { ExchangeClient } from '../../../host/exports/index.ts';
import { serve } from '../../host/rpc/served.ts';
import { ExchangeNetwork } from './network.ts';

/** With the markets' lots, a size of `units(n)` is n lots. */
export const units = (lots: number) => String(lots / 1e6);

export const soon = (read) => expect.poll(read, { interval: 2, timeout: 20_000 });

/** A cut ends WebSockets only, so orders can still be placed. */
async function openLine(port: () => number) {
  const webSockets = new Set();
  const line = { isCut: false, url: '', cut() {} };
  const server = createServer((near) => {
    near.on('error', () => {});
    near.once('data', (first) => {
      const isWebSocket = String(first).startsWith('GET /websocket');
      if (isWebSocket && line.isCut) return near.destroy();
      const far = connect(port(), '127.0.0.1').on('error', () => {});
      far.on('close', () => near.destroy()).write(first);
      near
        .on('close', () => far.destroy())
        .pipe(far)
        .pipe(near);
      if (isWebSocket) webSockets.add(near);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  line.url = `http://127.0.0.1:${server.address().port}`;
  line.cut = () => {
    line.isCut = true;
    for (const socket of webSockets) socket.destroy();
  };
  return line;
}

export async function openDesk(amounts: bigint[], { exchange = {}, weights = [1n], ...options } = {}) {
  const net = await new ExchangeNetwork(exchange, { weights, realCrypto: true, ...options }).open();
  const traders = await net.traders(...amounts);
  const desk = { net, traders, rpc: await serve(net) };
  onTestFinished(() => desk.rpc.close());
  const line = await openLine(() => desk.rpc.port);
  const clients = await Promise.all(
    traders.map(({ privateKey }) => ExchangeClient.connect(line.url, privateKey)),
  );
  return Object.assign(desk, {
    line,
    clients,
    /** `meanwhile` runs while node 0 is down. */
    async restart(meanwhile = async () => {}) {
      await desk.rpc.close();
      // The clients would not see their idle connections close while only virtual time passes.
      globalAgent.destroy();
      net.nodes[0].crash();
      await meanwhile();
      net.nodes[0].start();
      await net.runLayers(2);
      desk.rpc = await serve(net);
    },
    async follow(client) {
      const mirror = await client.follow();
      onTestFinished(() => mirror.close());
      const heard = { order: [], fill: [], trade: [] };
      for (const [name, list] of Object.entries(heard)) mirror.on(name, (item) => list.push(item));
      const latest = ({ orderId }) => heard.order.findLast((order) => order.orderId === orderId);
      const caughtUp = () => soon(() => mirror.isConnected && mirror.height).toBe(net.nodes[0].height);
      return { mirror, heard, latest, caughtUp };
    },
  });
}

/** Oldest first. */
export async function allPages(fetch) {
  const items = [];
  for (let before: string | null | undefined; before !== null; ) {
    const page = await fetch({ before, limit: 7 });
    items.push(...page.items);
    before = page.next;
  }
  return items.reverse();
}
