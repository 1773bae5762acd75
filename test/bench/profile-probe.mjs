// Loaded into each node of profile.ts, and into its workers. SIGUSR2 starts a CPU profile of each thread, and a second writes them.
import { renameSync, writeFileSync } from 'node:fs';
import { Session } from 'node:inspector/promises';
import { join } from 'node:path';
import { BroadcastChannel, isMainThread, threadId } from 'node:worker_threads';

const session = new Session();
const channel = new BroadcastChannel('profile');
channel.unref();
let isStarted = false;

async function toggle() {
  if (isStarted) {
    const { profile } = await session.post('Profiler.stop');
    const path = join(
      process.env.PROFILE_DIR,
      `${process.pid}-${isMainThread ? 'main' : `worker${threadId}`}`,
    );
    writeFileSync(path, JSON.stringify(profile));
    renameSync(path, `${path}.cpuprofile`);
  } else {
    isStarted = true;
    session.connect();
    await session.post('Profiler.enable');
    await session.post('Profiler.start');
  }
}

channel.onmessage = toggle;
if (isMainThread) {
  process.on('SIGUSR2', () => {
    channel.postMessage('toggle');
    void toggle();
  });
}
