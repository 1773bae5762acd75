import { once } from 'node:events';
import { statSync } from 'node:fs';
import type { Worker } from 'node:worker_threads';
import { UsageError } from '../files/errors.ts';
import { spawnWorker } from '../node/workers/spawn.ts';
import { isBuiltIn, type Recipe, type SeedResult } from './seeds.ts';

/** For each thread, how many results may wait for that of a slower, earlier seed. */
const MAX_AHEAD = 32;

export interface Seeds {
  first: number;
  runs: number;
}

/** Each thread takes the next seed when it is free. `take` gets the results in the order of their seeds. */
export async function runInThreads(
  recipe: Recipe,
  { first, runs }: Seeds,
  threads: number,
  take: (result: SeedResult) => void,
): Promise<void> {
  if (!isBuiltIn(recipe.scenario) && !statSync(recipe.scenario).isFile())
    throw new UsageError(`each job reads ${recipe.scenario} for itself, so it must be a file and not a pipe`);
  const early = new Map<number, SeedResult>();
  let [next, due] = [first, first];
  let progress = Promise.withResolvers<void>();

  function deliver(result: SeedResult): void {
    early.set(result.seed, result);
    for (let ready = early.get(due); ready; ready = early.get(due)) {
      early.delete(due++);
      take(ready);
    }
    progress.resolve();
    progress = Promise.withResolvers();
  }

  async function keepBusy(worker: Worker): Promise<void> {
    while (next < first + runs) {
      if (early.size >= MAX_AHEAD * threads) await progress.promise;
      else {
        worker.postMessage(next++);
        const [result] = await once(worker, 'message');
        deliver(result);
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
