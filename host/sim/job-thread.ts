// The entry point of a thread that runs seeds.
import '../../net/polyfill.ts';
import { parentPort, workerData } from 'node:worker_threads';
import { type Recipe, runnerOf } from './seeds.ts';

const run = await runnerOf(workerData as Recipe);

// A failure is left unhandled: it ends the thread, and becomes the worker's error.
parentPort?.on('message', async (seed: number) => parentPort?.postMessage(await run(seed)));
