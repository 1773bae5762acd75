// Loaded into each node of traffic.ts. It counts the gossip that arrives, copies included, and SIGUSR2 writes the counts.
import { subscribe } from 'node:diagnostics_channel';
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isMainThread } from 'node:worker_threads';

if (isMainThread) {
  await import('../../dist/net/polyfill.js');
  const { GossipSub } = await import(new URL('gossipsub.js', import.meta.resolve('@libp2p/gossipsub')));
  const counts = {};
  const add = (name, messages, bytes) => {
    counts[name] ??= { messages: 0, bytes: 0 };
    counts[name].messages += messages;
    counts[name].bytes += bytes;
  };

  // As in the simulator, a batch is one message, of its first vote's topic.
  const { handleReceivedRpc } = GossipSub.prototype;
  GossipSub.prototype.handleReceivedRpc = function (from, rpc) {
    for (const [place, { topic, data }] of rpc.messages.entries())
      add(topic, place === 0 ? 1 : 0, data.length);
    if (rpc.messages.length === 0) add('gossipsub control', 1, 0);
    return handleReceivedRpc.call(this, from, rpc);
  };

  const dialled = [];
  subscribe('net.client.socket', ({ socket }) => dialled.push(socket));

  process.on('SIGUSR2', () => {
    const socketBytes = dialled.reduce(
      (sum, { bytesRead, bytesWritten }) => sum + bytesRead + bytesWritten,
      0,
    );
    const path = join(process.env.TRAFFIC_DIR, String(process.pid));
    writeFileSync(`${path}.part`, JSON.stringify({ counts, socketBytes }));
    renameSync(`${path}.part`, path);
  });
}
