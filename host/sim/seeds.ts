// One run, made from its options alone, so that any thread or machine makes the same.

import { shellWord } from '../files/advice.ts';
import { timeDecisions } from './decisions.ts';
import type { Violation } from './options.ts';
import type { Recipe, Setup } from './plan.ts';
import { type RunOptions, type RunResult, runScenario } from './run.ts';
import { faultyOf } from './scenario.ts';

export interface SeedResult extends RunResult {
  seed: number;
  layers: number;
  violations: Violation[];
  decisionMs: number[];
}

export type RunHooks = Pick<RunOptions, 'onEvent' | 'prepare' | 'conclude' | 'skipsAftermath' | 'endsAtStep'>;

/** Whether an option holds functions, which neither a command line nor another thread can be given. */
export const holdsCode = ({ machines, checks, adversary, app }: Recipe): boolean =>
  Boolean(machines || checks || adversary) || typeof app === 'object';

export function replayCommand(recipe: Recipe, seed?: number): string {
  const { scenario, validators, layers, realCrypto, set = [], app, design, unchanged } = recipe;
  if (typeof scenario !== 'string' || holdsCode(recipe))
    return `simulate(scenario, { ...options, seed: ${seed}, runs: 1, shard: undefined })`;
  const flags = [
    seed !== undefined && `--seed ${seed}`,
    validators && `--validators ${validators}`,
    layers && `--layers ${layers}`,
    realCrypto && '--real-crypto',
    app && `--app ${shellWord(String(app))}`,
    design && `--design ${shellWord(design)}`,
    unchanged && '--unchanged',
    ...set.map((change) => `--set ${shellWord(change)}`),
  ];
  return ['leveret sim', shellWord(scenario), ...flags.filter(Boolean)].join(' ');
}

export async function runSeed(
  recipe: Recipe,
  { scenarioAt, design }: Setup,
  seed: number,
  hooks: RunHooks = {},
): Promise<SeedResult> {
  const scenario = scenarioAt(seed);
  let decisionMs: number[] = [];
  const result = await runScenario(scenario, {
    ...hooks,
    ...design,
    seed,
    realCrypto: recipe.realCrypto,
    prepare(cluster) {
      if (recipe.timesDecisions) decisionMs = timeDecisions(cluster, faultyOf(scenario));
      hooks.prepare?.(cluster, scenario);
    },
  });
  const replay = replayCommand(recipe, seed);
  const cast = { weights: scenario.weights.map(Number), faulty: [...faultyOf(scenario)].sort() };
  const violations = result.breaches.map((breach) => ({ seed, ...breach, ...cast, replay }));
  return { ...result, seed, layers: scenario.layers, violations, decisionMs };
}
