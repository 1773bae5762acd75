import { sha256Hex, utf8 } from '../../src/bytes.ts';
import { MAX_VALIDATORS } from '../../src/state/validators.ts';
import { shellWord } from '../advice.ts';
import { UsageError } from '../errors.ts';
import { checkOptions, plainWord } from '../home/spelling.ts';
import { BUILT_IN, type Plan } from './built-in.ts';
import { Dice } from './dice.ts';
import { type RunOptions, type RunResult, runScenario } from './run.ts';
import { faultyOf } from './scenario.ts';
import { readScenarioFile } from './scenario-file.ts';

export const LIMITS = {
  seed: { min: 0, max: 2 ** 32 },
  runs: { min: 1, max: 1_000_000 },
  validators: { min: 1, max: MAX_VALIDATORS },
  layers: { min: 1, max: 100_000 },
} as const;

export interface SimOptions {
  /** Run i, from 0, has the seed `seed + i`. 1 by default. */
  seed?: number;
  runs?: number;
  /** For built-in scenarios: a file gives its own weights. */
  validators?: number;
  layers?: number;
  /** Real signatures and VRF proofs in place of hashes. */
  realCrypto?: boolean;
}

export interface Violation {
  seed: number;
  /** Which guarantee was broken, such as `agreement` or `progress`. */
  check: string;
  detail: string;
  /** Virtual time from the start of layer 1. */
  atMs: number;
  /** At genesis, of `v0`, `v1` and so on. */
  weights: number[];
  /** The validators for which the guarantees need not hold. */
  faulty: string[];
  /** The command that repeats this one run. */
  replay: string;
}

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

export interface SimHooks extends Pick<RunOptions, 'onEvent' | 'prepare' | 'conclude'> {
  onRun?(result: RunResult, seed: number): void;
}

function planOf(name: string, { validators }: SimOptions): Plan {
  const builtIn = BUILT_IN.get(plainWord(name));
  if (builtIn) return builtIn;
  if (!/[./\\]/.test(name)) {
    throw new UsageError(
      `there is no scenario "${name}": choose ${[...BUILT_IN.keys()].join(', ')} or a .toml file`,
    );
  }
  if (validators !== undefined)
    throw new UsageError('a scenario file gives its own validators: change its weights');
  const scenario = readScenarioFile(name);
  return () => scenario;
}

function replayCommand(name: string, seed: number, { validators, layers, realCrypto }: SimOptions): string {
  const flags = [
    validators && `--validators ${validators}`,
    layers && `--layers ${layers}`,
    realCrypto && '--real-crypto',
  ];
  return ['leveret sim', shellWord(name), `--seed ${seed}`, ...flags.filter(Boolean)].join(' ');
}

function checkValues(options: SimOptions): void {
  if (typeof (options.realCrypto ?? false) !== 'boolean')
    throw new UsageError('realCrypto must be true or false');
  for (const [key, { min, max }] of Object.entries(LIMITS)) {
    const value = options[key as keyof typeof LIMITS] ?? min;
    if (!Number.isInteger(value) || value < min || value > max) {
      throw new UsageError(`${key} must be a whole number from ${min} to ${max}`);
    }
  }
}

export async function sweep(
  name: string,
  options: SimOptions,
  { onRun, ...hooks }: SimHooks,
): Promise<SimReport> {
  checkValues(options);
  const { seed: first = 1, runs = 1, validators, realCrypto } = options;
  const plan = planOf(name, options);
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
  for (let seed = first; seed < first + runs; seed++) {
    const planned = plan(new Dice(`plan/${seed}`), validators);
    report.layers = options.layers ?? planned.layers;
    const result = await runScenario({ ...planned, layers: report.layers }, { ...hooks, seed, realCrypto });
    report.traceHash =
      seed === first ? result.traceHash : sha256Hex(utf8(report.traceHash + result.traceHash));
    report.virtualMs += result.virtualMs;
    const replay = replayCommand(name, seed, options);
    const cast = { weights: planned.weights.map(Number), faulty: [...faultyOf(planned)].sort() };
    report.violations.push(...result.breaches.map((breach) => ({ seed, ...breach, ...cast, replay })));
    onRun?.(result, seed);
  }
  return { ...report, wallMs: Math.round(performance.now() - began) };
}

/** Runs a built-in scenario, or the one in a TOML file. Violations are in the report; only bad input throws. */
export async function simulate(scenario: string, options: SimOptions = {}): Promise<SimReport> {
  checkOptions(options, ['seed', 'runs', 'validators', 'layers', 'realCrypto']);
  return sweep(scenario, options, {});
}
