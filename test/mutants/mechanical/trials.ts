// Runs the searches on one build that holds every mutant. A *trial* is one seed of `hostile`, or one run of `explore`.
import { hash } from 'node:crypto';
import { appendFileSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { instrument } from './instrument.ts';
import { Switches } from './switches.ts';
import { TARGETS } from './targets.ts';

/** Inside node_modules, so that a bundle finds the packages. */
const CACHE = 'node_modules/.cache/mechanical';
const ENTRY = `export { setupOf } from './host/sim/plan.ts';
export { runSeed } from './host/sim/seeds.ts';
export { explore } from './host/sim/explore/explore.ts';`;

/** A mutant's run is given up after this many timers, and so many for each of the unchanged run. */
const MAX_TIMERS = { base: 20_000, factor: 5 };
/** A node that passes its mutant this often within one timer hangs. The throw then halts it. */
const FUEL_PER_TIMER = 20_000;
const EXPLORE_FUEL = 5_000_000;
const MAX_STATES = 50_000;

export const EXPLORATIONS = {
  'explore restart': { weights: [3, 1, 1], iterations: 1, restarts: 1 },
  'explore 2': { weights: [3, 1, 1], iterations: 2 },
  'explore fast': { weights: [3, 1, 1], iterations: 1, restarts: 1, protocol: 2 },
};

/** The text of each target with its switches, and all the mutants. */
export function generate() {
  const [sources, mutants] = [new Map(), []];
  for (const target of TARGETS) {
    const made = instrument(target, readFileSync(target.file, 'utf8'), mutants.length);
    sources.set(target.file, made.code);
    mutants.push(...made.mutants);
  }
  return { sources, mutants };
}

async function bundle(sources) {
  const setup = ({ onLoad }) =>
    onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const contents = sources.get(relative('.', path));
      return contents && { contents, loader: 'ts' };
    });
  const { outputFiles } = await build({
    stdin: { contents: ENTRY, resolveDir: '.' },
    banner: { js: 'const $m = globalThis.mutantSwitches;' },
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    write: false,
    plugins: [{ name: 'mutants', setup }],
  });
  return outputFiles[0].text;
}

export class Trials {
  readonly #switches = new Switches();
  /** What each trial gave on this very code, in this process or an earlier one. */
  readonly #outcomes = new Map();
  #log;
  #searches;

  async open(sources) {
    const code = await bundle(sources);
    const harness = ['switches', 'trials'].map((name) =>
      readFileSync(new URL(`${name}.ts`, import.meta.url)),
    );
    const stem = resolve(
      CACHE,
      hash('sha256', code + harness + readFileSync('package-lock.json')).slice(0, 16),
    );
    mkdirSync(CACHE, { recursive: true });
    writeFileSync(`${stem}.${process.pid}.mjs`, code);
    globalThis.mutantSwitches = this.#switches;
    this.#searches = await import(pathToFileURL(`${stem}.${process.pid}.mjs`).href);
    rmSync(`${stem}.${process.pid}.mjs`);
    this.#log = `${stem}.jsonl`;
    const lines = existsSync(this.#log) ? readFileSync(this.#log, 'utf8').split('\n') : [];
    for (const line of lines.filter(Boolean)) this.#outcomes.set(...JSON.parse(line));
  }

  /** The unchanged code's run: `{ broken, differed, timers }`. */
  plain(trial) {
    return this.#once(trial, async () => {
      const outcome = await this.#run(trial, -1, Infinity);
      return { ...outcome, differed: [...this.#switches.differed] };
    });
  }

  /** The checks that the mutant breaks. There are none if the unchanged code breaks one too, or runs the same. */
  async brokenBy({ id }, trial) {
    const { broken, error, differed, timers } = await this.plain(trial);
    if (error || broken.length > 0 || !differed.includes(id)) return [];
    const maxTimers = MAX_TIMERS.base + MAX_TIMERS.factor * timers;
    return (await this.#once(`${trial} with ${id}`, () => this.#run(trial, id, maxTimers))).broken;
  }

  async #once(key, run) {
    if (!this.#outcomes.has(key)) {
      const began = process.cpuUsage();
      const outcome = await run();
      const { user, system } = process.cpuUsage(began);
      this.#outcomes.set(key, { ...outcome, cpuMs: Math.round((user + system) / 1000) });
      appendFileSync(this.#log, `${JSON.stringify([key, this.#outcomes.get(key)])}\n`);
    }
    return this.#outcomes.get(key);
  }

  /** A search that throws, or is given up, has shown nothing. */
  async #run(trial, active, maxTimers) {
    Object.assign(this.#switches, { active, differed: new Set(), fuel: EXPLORE_FUEL });
    const running = trial in EXPLORATIONS ? this.#explore(trial) : this.#hostile(trial, maxTimers);
    return running.catch((error) => ({ broken: [], error: String(error) }));
  }

  async #explore(trial) {
    const bounds = { ...EXPLORATIONS[trial], first: true, maxStates: MAX_STATES };
    const { counterexample } = await this.#searches.explore(bounds);
    return { broken: counterexample && this.#switches.fuel >= 0 ? [counterexample.check] : [], timers: 0 };
  }

  async #hostile(trial, maxTimers) {
    const [, protocol, seed] = trial.match(/^hostile (\d)\/(\d+)$/);
    let timers = 0;
    const prepare = ({ clock }) => {
      clock.pace = async () => {
        this.#switches.fuel = FUEL_PER_TIMER;
        if (++timers > maxTimers) throw new Error('the run is given up');
      };
    };
    const { setupOf, runSeed } = this.#searches;
    const recipe = { scenario: 'hostile', set: [`protocol=${protocol}`] };
    const setup = await setupOf(recipe);
    const { trade, staking } = setup.scenarioAt(Number(seed));
    // These runs are long, and try the modules, which have mutants of their own.
    if (trade || staking) return { broken: [], timers };
    const { violations } = await runSeed(recipe, setup, Number(seed), {
      prepare,
      skipsAftermath: true,
      endsAtStep: true,
    });
    return { broken: violations.map(({ check }) => check), detail: violations[0]?.detail, timers };
  }
}
