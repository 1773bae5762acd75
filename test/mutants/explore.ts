// `npm run test:explore -- [part of a name]`. Gives the explorer each mutant that is within its reach, and no hint.
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { explore } from '../../host/exports/sim.ts';
import { MUTANTS, mutate } from './mutants.ts';
import { protocolFor, REPLACEMENTS } from './replacements.ts';

/** Every mutant gets the same bounds, in this order. */
const LADDER = [
  { iterations: 1, restarts: 1 },
  { weights: [3, 1, 1], iterations: 2 },
  { weights: [3, 1, 1], iterations: 3 },
  {},
];

/** Inside node_modules, so that a bundle finds the packages. */
const CACHE = 'node_modules/.cache';

async function explorerWith(name) {
  if (name in REPLACEMENTS) return (bounds) => explore({ ...bounds, machines: REPLACEMENTS[name] });
  mkdirSync(CACHE, { recursive: true });
  const folder = mkdtempSync(join(CACHE, 'mutant-'));
  const outfile = resolve(folder, 'sim.mjs');
  const setup = ({ onLoad }) =>
    onLoad({ filter: /\.ts$/ }, ({ path }) => ({
      contents: mutate(name, relative('.', path), readFileSync(path, 'utf8')),
      loader: 'ts',
    }));
  try {
    await build({
      entryPoints: ['host/exports/sim.ts'],
      bundle: true,
      packages: 'external',
      platform: 'node',
      format: 'esm',
      outfile,
      plugins: [{ name: 'mutant', setup }],
    });
    return (await import(pathToFileURL(outfile).href)).explore;
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const cpuSeconds = () => Object.values(process.cpuUsage()).reduce((sum, micros) => sum + micros) / 1e6;

async function search(name) {
  const run = await explorerWith(name);
  const began = cpuSeconds();
  for (const bounds of LADDER) {
    const { counterexample: found } = await run({ ...bounds, protocol: protocolFor(name), first: true });
    const seconds = (cpuSeconds() - began).toFixed(1);
    if (found)
      return `${found.check} in ${found.steps.length} steps, at ${JSON.stringify(bounds)}, after ${seconds} s`;
  }
}

for (const name of Object.keys(MUTANTS).filter((name) =>
  process.argv.slice(2).some((part) => name.includes(part)),
)) {
  console.log(name, await search(name).catch(String));
}
