// The entry point of a thread that runs seeds.
import '../../net/polyfill.ts';
import { parentPort, workerData } from 'node:worker_threads';
import { UsageError } from '../files/errors.ts';
import { type Recipe, setupOf } from './plan.ts';
import { runSeed } from './seeds.ts';

const recipe = workerData as Recipe;
const setup = await setupOf(recipe);

/** A user's mistake goes as text, since an error loses its class. Any other ends the thread, as its error. */
function refusal(error: unknown): string {
  if (error instanceof UsageError) return error.message;
  throw error;
}

parentPort?.on('message', async (seed: number) =>
  parentPort?.postMessage(await runSeed(recipe, setup, seed).catch(refusal)),
);
