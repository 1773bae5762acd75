import { once } from 'node:events';
import { statSync } from 'node:fs';
import type { Worker } from 'node:worker_threads';
import { UsageError } from '../files/errors.ts';
import { spawnWorker } from '../node/workers/spawn.ts';
import { isBuiltIn, type Recipe } from './plan.ts';
import { holdsCode, type SeedResult } from './seeds.ts';

/** For each thread, how many results may wait for that of a slower, earlier seed. */
const MAX_AHEAD = 32;

export interface Seeds {
  first: number;
  runs: number;
}

/**
 * Each thread takes the next seed when it is free. `take` gets the results in the order of their seeds,
 * until it returns false.
 */
export async function runInThreads(
  recipe: Recipe,
  { first, runs }: Seeds,
  threads: number,
  take: (result: SeedResult) => boolean,
): Promise<void> {
  const { scenario } = recipe;
  if (holdsCode(recipe))
    throw new UsageError(
      'another thread cannot be given functions: with jobs, export them from a module, and give its path as design',
    );
  if (typeof scenario === 'string' && !isBuiltIn(scenario) && !statSync(scenario).isFile())
    throw new UsageError(`each job reads ${scenario} for itself, so it must be a file and not a pipe`);
  const early = new Map<number, SeedResult | string>();
  let [next, due, end] = [first, first, first + runs];
  let progress = Promise.withResolvers<void>();

  /** A text is a refusal. It waits its turn too, so that the outcome does not depend on the threads. */
  function deliver(seed: number, result: SeedResult | string): void {
    early.set(seed, result);
    for (let ready = early.get(due); ready && due < end; ready = early.get(due)) {
      if (typeof ready === 'string') throw new UsageError(ready);
      early.delete(due++);
      if (!take(ready)) end = due;
    }
    progress.resolve();
    progress = Promise.withResolvers();
  }

  async function keepBusy(worker: Worker): Promise<void> {
    while (next < end) {
      if (early.size >= MAX_AHEAD * threads) await progress.promise;
      else {
        const seed = next++;
        worker.postMessage(seed);
        const [result] = await once(worker, 'message');
        deliver(seed, result);
      }
    }
  }

  const entry = new URL('job-thread', import.meta.url).href;
  const workers = Array.from({ length: threads }, () => spawnWorker(entry, { workerData: recipe }));
  try {
    await Promise.all(workers.map(keepBusy));
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
}
