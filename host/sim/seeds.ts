// One run, made from plain options alone, so that any thread or machine makes the same.

import { PROTOCOL_VERSION } from '../../src/chain/genesis.ts';
import { protocolNumbered } from '../../src/chain/protocols.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { shellWord } from '../files/advice.ts';
import { UsageError } from '../files/errors.ts';
import { plainWord } from '../files/spelling.ts';
import { loadApplication } from '../node/application.ts';
import { BUILT_IN, type Plan } from './built-in.ts';
import { timeDecisions } from './decisions.ts';
import type { SimOptions, Violation } from './options.ts';
import { Rng } from './rng.ts';
import { type RunOptions, type RunResult, runScenario } from './run.ts';
import { faultyOf, type Scenario } from './scenario.ts';
import { changeScenario, readScenarioFile } from './scenario-file.ts';

/** All that a run depends on, but its seed. It must survive `structuredClone`. */
export interface Recipe extends Pick<SimOptions, 'validators' | 'layers' | 'realCrypto' | 'set' | 'app'> {
  /** A built-in scenario's name, or a path. */
  scenario: string;
  /** Whether to measure `decisionMs`. Watching for decisions takes time. */
  timesDecisions?: boolean | undefined;
}

export interface SeedResult extends RunResult {
  seed: number;
  layers: number;
  violations: Violation[];
  decisionMs: number[];
}

export type RunHooks = Pick<RunOptions, 'onEvent' | 'prepare' | 'conclude'>;

export const isBuiltIn = (name: string): boolean => BUILT_IN.has(plainWord(name));

function namedPlan({ scenario: name, validators }: Recipe): Plan {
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

/** Gives the scenario of each seed. Both it and what it gives throw UsageError. */
export async function planOf(recipe: Recipe): Promise<(seed: number) => Scenario> {
  const { validators, layers, set = [] } = recipe;
  const plan = namedPlan(recipe);
  const draw = (seed: number, protocol = PROTOCOL_VERSION): Scenario => {
    const planned = plan(new Rng(`plan/${seed}`), validators, protocolNumbered(protocol));
    const scenario = { ...planned, layers: layers ?? planned.layers };
    const changed = set.length > 0 ? attempt(() => changeScenario(scenario, set)) : scenario;
    if (!(changed instanceof Malformed)) return changed;
    // Quotes are advice for a file. Here a bare number is what is wrong.
    const problem = changed.message.replace('text in quotes', 'a word, or a number with its unit');
    throw new UsageError(`with ${set.join(' ')}: ${problem}`);
  };
  // The adversary's moves must suit the protocol, which `set` may change.
  return (seed) => {
    const scenario = draw(seed);
    return scenario.protocol === undefined ? scenario : draw(seed, scenario.protocol);
  };
}

function replayCommand(
  { scenario, validators, layers, realCrypto, set = [], app }: Recipe,
  seed: number,
): string {
  const flags = [
    validators && `--validators ${validators}`,
    layers && `--layers ${layers}`,
    realCrypto && '--real-crypto',
    app && `--app ${shellWord(app)}`,
    ...set.map((change) => `--set ${shellWord(change)}`),
  ];
  return ['leveret sim', shellWord(scenario), `--seed ${seed}`, ...flags.filter(Boolean)].join(' ');
}

export async function runnerOf(
  recipe: Recipe,
  hooks: RunHooks = {},
): Promise<(seed: number) => Promise<SeedResult>> {
  const [plan, app] = [await planOf(recipe), await loadApplication(recipe.app)];
  return async (seed) => {
    const scenario = plan(seed);
    let decisionMs: number[] = [];
    const result = await runScenario(scenario, {
      ...hooks,
      seed,
      app,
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
  };
}
