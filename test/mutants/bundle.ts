import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { mutate } from './mutants.ts';

/** Inside node_modules, so that a bundle finds the packages. */
const CACHE = 'node_modules/.cache';

/** The simulator, with the mutant in its nodes. The files on disk are never changed. */
export async function simulatorWith(name, change = mutate) {
  mkdirSync(CACHE, { recursive: true });
  const folder = mkdtempSync(join(CACHE, 'mutant-'));
  const outfile = resolve(folder, 'sim.mjs');
  const setup = ({ onLoad }) =>
    onLoad({ filter: /\.ts$/ }, ({ path }) => ({
      contents: change(name, relative('.', path), readFileSync(path, 'utf8')),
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
    return await import(pathToFileURL(outfile).href);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export const cpuSeconds = () => Object.values(process.cpuUsage()).reduce((sum, micros) => sum + micros) / 1e6;
