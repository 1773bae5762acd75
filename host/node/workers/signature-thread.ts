// The entry point of a signature thread.
import { parentPort } from 'node:worker_threads';
import { type PackedChecks, passes, unpackChecks } from './checks.ts';

parentPort?.on('message', (packed: PackedChecks) => {
  parentPort?.postMessage(unpackChecks(packed).map(passes));
});
