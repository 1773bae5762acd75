import { sha256Hex, utf8 } from '../../src/bytes.ts';
import { MAX_VALIDATORS } from '../../src/state/validators.ts';
import { UsageError } from '../files/errors.ts';
import { checkOptions } from '../files/spelling.ts';
import { runInThreads, type Seeds } from './jobs.ts';
import type { SimOptions, Violation } from './options.ts';
import { planOf, type Recipe, type RunHooks, runnerOf, type SeedResult } from './seeds.ts';

export const LIMITS = {
  seed: { min: 0, max: 2 ** 32 },
  runs: { min: 1, max: 1_000_000 },
  validators: { min: 1, max: MAX_VALIDATORS },
  layers: { min: 1, max: 100_000 },
  jobs: { min: 1, max: 256 },
} as const;

export type { SimOptions, Violation };

export interface SimReport {
  scenario: string;
  seed: number;
  runs: number;
  /** How many each run had to reach. */
  layers: number;
  /** Of the run's trace; for several runs, of their hashes. */
  traceHash: string;
  violations: Violation[];
  virtualMs: number;
  wallMs: number;
}

/** Only `onRun` hears of a run that another thread makes. */
export interface SimHooks extends RunHooks, Pick<Recipe, 'timesDecisions'> {
  onRun?(result: SeedResult): void;
}

function checkValues(options: SimOptions): void {
  if (typeof (options.realCrypto ?? false) !== 'boolean')
    throw new UsageError('realCrypto must be true or false');
  const { set = [] } = options;
  if (!Array.isArray(set) || set.some((change) => typeof change !== 'string'))
    throw new UsageError('set must be a list such as ["params.mode=majority"]');
  for (const [key, { min, max }] of Object.entries(LIMITS)) {
    const value = options[key as keyof typeof LIMITS] ?? min;
    if (!Number.isInteger(value) || value < min || value > max) {
      throw new UsageError(`${key} must be a whole number from ${min} to ${max}`);
    }
  }
}

/** A shard is a run of seeds, so its report is that of `--seed` and `--runs` alone. */
export function seedsOf({ seed = 1, runs = 1, shard = '1/1' }: SimOptions): Seeds {
  const [index = 0, count = 0] = /^(\d+)\/(\d+)$/.exec(String(shard).trim())?.slice(1).map(Number) ?? [];
  if (index < 1 || index > count) throw new UsageError('shard must be I/N with I from 1 to N, such as 2/4');
  if (count > runs) throw new UsageError(`${count} shards need at least ${count} runs`);
  const before = (place: number): number => Math.floor((runs * (place - 1)) / count);
  return { first: seed + before(index), runs: before(index + 1) - before(index) };
}

export const recipeOf = (
  scenario: string,
  { validators, layers, realCrypto, set, app }: SimOptions,
): Recipe => ({
  scenario,
  validators,
  layers,
  realCrypto,
  set,
  app,
});

export async function sweep(
  name: string,
  options: SimOptions,
  { onRun, timesDecisions, ...hooks }: SimHooks,
): Promise<SimReport> {
  checkValues(options);
  const { first, runs } = seedsOf(options);
  const recipe = { ...recipeOf(name, options), timesDecisions };
  const began = performance.now();
  const report: SimReport = {
    scenario: name,
    seed: first,
    runs,
    layers: 0,
    traceHash: '',
    violations: [],
    virtualMs: 0,
    wallMs: 0,
  };
  function take(result: SeedResult): void {
    report.layers = result.layers;
    report.traceHash =
      result.seed === first ? result.traceHash : sha256Hex(utf8(report.traceHash + result.traceHash));
    report.virtualMs += result.virtualMs;
    report.violations.push(...result.violations);
    onRun?.(result);
  }
  const threads = Math.min(options.jobs ?? 1, runs);
  if (threads > 1) {
    // Bad input is refused here, since a thread's error loses its class.
    (await planOf(recipe))(first);
    await runInThreads(recipe, { first, runs }, threads, take);
  } else {
    const run = await runnerOf(recipe, hooks);
    for (let seed = first; seed < first + runs; seed++) take(await run(seed));
  }
  return { ...report, wallMs: Math.round(performance.now() - began) };
}

/** Runs a built-in scenario, or the one in a TOML file. Violations are in the report; only bad input throws. */
export async function simulate(scenario: string, options: SimOptions = {}): Promise<SimReport> {
  checkOptions(options, [
    'seed',
    'runs',
    'validators',
    'layers',
    'realCrypto',
    'set',
    'app',
    'jobs',
    'shard',
  ]);
  return sweep(scenario, options, {});
}
