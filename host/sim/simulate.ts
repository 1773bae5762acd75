import { sha256Hex, utf8 } from '../../src/bytes.ts';
import { MAX_VALIDATORS } from '../../src/state/validators.ts';
import { UsageError } from '../files/errors.ts';
import { checkOptions } from '../files/spelling.ts';
import { isTable } from '../files/toml.ts';
import type { ScenarioKeys } from './design/adversary.ts';
import { checkDesign } from './design/design.ts';
import { runInThreads, type Seeds } from './jobs.ts';
import type { SimOptions, Violation } from './options.ts';
import { type Recipe, type Setup, setupOf } from './plan.ts';
import { type RunHooks, runSeed, type SeedResult } from './seeds.ts';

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
  onSetup?(setup: Setup): void;
  onRun?(result: SeedResult): void;
  /** Whether the first run with a violation is the last. */
  stopsAtFailure?: boolean;
}

function checkValues(options: SimOptions): void {
  for (const key of ['realCrypto', 'unchanged'] as const)
    if (typeof (options[key] ?? false) !== 'boolean') throw new UsageError(`${key} must be true or false`);
  const { set = [], design = '', app } = options;
  if (typeof design !== 'string') throw new UsageError("design must be a module's path");
  checkDesign({ ...options, app: typeof app === 'string' ? undefined : app });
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
  scenario: Recipe['scenario'],
  { seed, runs, jobs, shard, ...options }: SimOptions,
): Recipe => ({ scenario, ...options });

export async function sweep(
  scenario: Recipe['scenario'],
  options: SimOptions,
  { onSetup, onRun, timesDecisions, stopsAtFailure, ...hooks }: SimHooks,
): Promise<SimReport> {
  checkValues(options);
  const recipe = { ...recipeOf(scenario, options), timesDecisions };
  const setup = await setupOf(recipe);
  onSetup?.(setup);
  const { first, runs } = seedsOf({ ...options, seed: options.seed ?? setup.seed });
  const began = performance.now();
  const report: SimReport = {
    scenario: typeof scenario === 'string' ? scenario : 'custom',
    seed: first,
    runs: 0,
    layers: 0,
    traceHash: '',
    violations: [],
    virtualMs: 0,
    wallMs: 0,
  };
  function take(result: SeedResult): boolean {
    report.runs++;
    report.layers = result.layers;
    report.traceHash =
      result.seed === first ? result.traceHash : sha256Hex(utf8(report.traceHash + result.traceHash));
    report.virtualMs += result.virtualMs;
    report.violations.push(...result.violations);
    onRun?.(result);
    return !stopsAtFailure || result.violations.length === 0;
  }
  const threads = Math.min(options.jobs ?? 1, runs);
  if (threads > 1) await runInThreads(recipe, { first, runs }, threads, take);
  else {
    for (let seed = first; seed < first + runs; seed++)
      if (!take(await runSeed(recipe, setup, seed, hooks))) break;
  }
  return { ...report, wallMs: Math.round(performance.now() - began) };
}

/**
 * Runs a built-in scenario, a TOML file, a module, or an object with the keys of a scenario file.
 * Violations are in the report; only bad input throws.
 */
export async function simulate(
  scenario: string | ScenarioKeys,
  options: SimOptions = {},
): Promise<SimReport> {
  if (typeof scenario !== 'string' && !isTable(scenario))
    throw new UsageError(
      'the scenario must be a name, a path, or an object with the keys of a scenario file',
    );
  checkOptions(options, [
    'seed',
    'runs',
    'validators',
    'layers',
    'realCrypto',
    'set',
    'app',
    'machines',
    'checks',
    'adversary',
    'design',
    'unchanged',
    'jobs',
    'shard',
  ]);
  return sweep(scenario, options, {});
}
