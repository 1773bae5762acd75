import { Worker, type WorkerOptions } from 'node:worker_threads';

/** Starts a module as a thread. `name` has no extension, and is a URL unless the module is in this folder. */
export function spawnWorker(name: string, options: WorkerOptions): Worker {
  if (!import.meta.url.endsWith('.ts')) return new Worker(new URL(`${name}.js`, import.meta.url), options);
  // Run from source, as by the tests. Node 20 cannot start a worker from TypeScript.
  const entry = JSON.stringify(new URL(`${name}.ts`, import.meta.url));
  const loader = `import('tsx/esm/api').then((tsx) => { tsx.register(); return import(${entry}); })`;
  return new Worker(loader, { ...options, eval: true });
}
