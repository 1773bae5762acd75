// `npm run test:search -- [part of a name] [--seconds S] [--seed S]`. Gives `sim hostile` each mutant, and no hint.
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { build } from 'esbuild';
import { MUTANTS, mutate } from './mutants.ts';
import { protocolFor } from './replacements.ts';

/** Inside node_modules, so that a bundle finds the packages. */
const CACHE = 'node_modules/.cache';

/** The simulator, with the mutant in its nodes. The files on disk are never changed. */
async function simulatorWith(name) {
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
    return await import(pathToFileURL(outfile).href);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const cpuSeconds = () => Object.values(process.cpuUsage()).reduce((sum, micros) => sum + micros) / 1e6;

/** An accepted forgery is only a step to an attack, so the search goes on for a broken guarantee. */
async function search(name, firstSeed, budgetSeconds) {
  const { simulate } = await simulatorWith(name);
  const began = cpuSeconds();
  let forgery: string | undefined;
  for (let seed = firstSeed; cpuSeconds() - began < budgetSeconds; seed++) {
    const { violations } = await simulate('hostile', { seed, set: [`protocol=${protocolFor(name)}`] }).catch(
      (error) => {
        // A mutant may change who leads, so that a run's order of leaders never comes up.
        if (!error.message.startsWith('leaders asks')) throw error;
        return { violations: [] };
      },
    );
    if (violations.length === 0) continue;
    const checks = violations.map(({ check }) => check);
    const found = `${checks.join(', ')} at seed ${seed}, after ${(cpuSeconds() - began).toFixed(1)} s`;
    if (checks.some((check) => check !== 'forgery')) return found;
    forgery ??= `only ${found}`;
  }
  return forgery;
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { seconds: { type: 'string', default: '60' }, seed: { type: 'string', default: '1' } },
});
const names = Object.keys(MUTANTS).filter(
  (name) => positionals.length === 0 || positionals.some((part) => name.includes(part)),
);
let survivors = 0;
for (const name of names) {
  const found = await search(name, Number(values.seed), Number(values.seconds));
  if (!found) survivors++;
  console.log(found ? `caught    ${name}: ${found}` : `SURVIVED  ${name}`);
}
console.log(`mutants: ${names.length - survivors} passed, ${survivors} failed`);
process.exit(survivors === 0 && names.length > 0 ? 0 : 1);
