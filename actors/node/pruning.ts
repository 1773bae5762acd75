import { Pruner } from '../../src/chain/prune.ts';
import { type Env, haltOnFailure } from '../env.ts';

/** The clock may jump during a step. */
const MAX_REST_MS = 1000;

/**
 * Gives what to call after each commit. Pruning then rests for as long as each of its steps took, so a backlog
 * leaves consensus half of the thread and of the disk.
 */
export function pruneBeside(env: Env, keepLayers: number, isRunning: () => boolean): () => void {
  const { clock, store, telemetry } = env.ports;
  let pruner: Pruner | undefined;
  let isBusy = false;

  async function work(steps: Pruner): Promise<void> {
    for (let restMs = 0; steps.backlog > 0; ) {
      await new Promise<void>((done) => clock.setTimeout(done, restMs));
      if (!isRunning()) return;
      const startMs = clock.now();
      await steps.step();
      restMs = Math.min(Math.max(0, clock.now() - startMs), MAX_REST_MS);
      telemetry.gauge('prune_backlog_layers', steps.backlog);
    }
    isBusy = false;
  }

  return () => {
    if (isBusy) return;
    isBusy = true;
    pruner ??= new Pruner(store, env.chain, keepLayers);
    haltOnFailure(env, work(pruner));
  };
}
