// Loaded into each node of the soak, and into its workers. SIGUSR2 collects each heap and prints its size.
import { writeSync } from 'node:fs';
import { getHeapStatistics } from 'node:v8';
import { BroadcastChannel, isMainThread } from 'node:worker_threads';

const channel = new BroadcastChannel('soak');
channel.unref();

function heapBytes() {
  // The second pass takes what the first one's finalisers let go.
  globalThis.gc();
  globalThis.gc();
  return getHeapStatistics().used_heap_size;
}

if (isMainThread) {
  process.on('SIGUSR2', () => {
    channel.postMessage('collect');
    writeSync(2, `heap ${heapBytes()}\n`);
  });
} else {
  channel.onmessage = () => writeSync(2, `worker ${heapBytes()}\n`);
}
