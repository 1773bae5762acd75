// Asks a node that was started with the probe for the sizes of its heaps.
import { SIGNATURE_THREADS } from '../../host/node/workers/signatures.ts';
import { type Run, until } from '../system/e2e/harness.ts';

export const PROBE_OPTIONS = `--expose-gc --import ${new URL('soak-probe.mjs', import.meta.url)}`;

/** The executor's, and those for signatures. */
const WORKERS = 1 + SIGNATURE_THREADS;

/** In MB, after collection. */
export async function heapsOf(run: Run) {
  [run.stdout, run.stderr] = [run.stdout.slice(-10_000), ''];
  run.signal('SIGUSR2');
  const sizes = (of: string) =>
    [...run.stderr.matchAll(new RegExp(`^${of} (\\d+)$`, 'gm'))].map(([, n]) => Number(n));
  await until('collection', () => sizes('heap').length > 0 && sizes('worker').length >= WORKERS, 300_000);
  const [heap, worker] = ['heap', 'worker'].map((of) => sizes(of).reduce((sum, size) => sum + size) / 1e6);
  return { heap, worker };
}
