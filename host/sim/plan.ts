// From what a sweep is asked to the scenario of each seed, and the design that it runs on.
import { dirname, isAbsolute, join } from 'node:path';
import { PROTOCOL_VERSION } from '../../src/chain/genesis.ts';
import { protocolNumbered } from '../../src/chain/protocols.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { UsageError } from '../files/errors.ts';
import { plainWord } from '../files/spelling.ts';
import { loadApplication } from '../node/application.ts';
import { BUILT_IN, type Plan } from './built-in.ts';
import { type ScenarioKeys, withAdversary } from './design/adversary.ts';
import { type Design, type DesignModule, isModule, loadDesign } from './design/design.ts';
import type { SimOptions } from './options.ts';
import { Rng } from './rng.ts';
import type { Scenario } from './scenario.ts';
import { changeScenario, readScenarioFile, scenarioOf } from './scenario-file.ts';

/** All that a run depends on, but its seed. Another thread can take it if it holds no functions. */
export interface Recipe extends Omit<SimOptions, 'seed' | 'runs' | 'jobs' | 'shard'> {
  /** A built-in scenario's name, a path, or the keys of a scenario file. */
  scenario: string | ScenarioKeys;
  /** Whether to measure `decisionMs`. Watching for decisions takes time. */
  timesDecisions?: boolean | undefined;
}

export interface Setup {
  /** Throws UsageError. */
  scenarioAt(seed: number): Scenario;
  design: Design;
  /** The module that the design came from. */
  designFile: string | undefined;
  /** The first seed, unless another is asked for. */
  seed: number;
}

export const isBuiltIn = (name: string): boolean => BUILT_IN.has(plainWord(name));

function builtInPlan(name: string): Plan {
  const plan = BUILT_IN.get(plainWord(name));
  if (plan) return plan;
  throw new UsageError(
    `there is no scenario "${name}": choose ${[...BUILT_IN.keys()].join(', ')}, a .toml file or a module`,
  );
}

function orRefused<T>(where: string, make: () => T): T {
  const made = attempt(make);
  if (made instanceof Malformed) throw new UsageError(`${where}: ${made.message}`);
  return made;
}

interface Source {
  given: Plan | Scenario;
  /** The module that is the scenario, or that its file names. */
  file?: string | undefined;
}

async function sourceOf(scenario: Recipe['scenario']): Promise<Source> {
  if (typeof scenario !== 'string') return { given: orRefused('scenario', () => scenarioOf(scenario)) };
  if (!/[./\\]/.test(scenario)) return { given: builtInPlan(scenario) };
  if (!isModule(scenario)) {
    const given = readScenarioFile(scenario);
    const { design } = given;
    return { given, file: design && !isAbsolute(design) ? join(dirname(scenario), design) : design };
  }
  const { scenario: own = 'hostile' } = await loadDesign(scenario);
  const given = typeof own === 'string' ? builtInPlan(own) : orRefused(scenario, () => scenarioOf(own));
  return { given, file: scenario };
}

function withChanges(scenario: Scenario, set: readonly string[]): Scenario {
  const changed = set.length > 0 ? attempt(() => changeScenario(scenario, set)) : scenario;
  if (!(changed instanceof Malformed)) return changed;
  // Quotes are advice for a file. Here a bare number is what is wrong.
  const problem = changed.message.replace('text in quotes', 'a word, or a number with its unit');
  throw new UsageError(`with ${set.join(' ')}: ${problem}`);
}

/** An option wins over the module's export of the same name. Throws UsageError. */
export async function setupOf(recipe: Recipe): Promise<Setup> {
  const { scenario, validators, layers, set = [], app } = recipe;
  const { given, file } = await sourceOf(scenario);
  const isDrawn = typeof given === 'function';
  if (!isDrawn && validators !== undefined)
    throw new UsageError('a scenario file gives its own validators: change its weights');
  if (!isDrawn && given.design !== undefined && (file === undefined || file === scenario))
    throw new UsageError('design is a key of TOML files only: give its exports beside the scenario');
  const designFile = recipe.design ?? file;
  const exported: DesignModule = designFile === undefined ? {} : await loadDesign(designFile);
  const design: Design = {
    machines: recipe.unchanged ? undefined : (recipe.machines ?? exported.machines),
    checks: recipe.checks ?? exported.checks,
    app: typeof app === 'string' ? await loadApplication(app) : (app ?? exported.app),
  };
  // A file that names its design lists every move already.
  const hasItsMoves = !isDrawn && given.design !== undefined;
  const adversary = recipe.adversary ?? (hasItsMoves ? undefined : exported.adversary);

  function draw(seed: number, protocol = PROTOCOL_VERSION): Scenario {
    const planned = isDrawn ? given(new Rng(`plan/${seed}`), validators, protocolNumbered(protocol)) : given;
    return withChanges({ ...planned, layers: layers ?? planned.layers }, set);
  }

  function scenarioAt(seed: number): Scenario {
    const first = draw(seed);
    // The drawn moves must suit the protocol, which `set` may change.
    const changed = first.protocol === undefined ? first : draw(seed, first.protocol);
    return adversary ? withAdversary(changed, adversary, seed) : changed;
  }
  return { scenarioAt, design, designFile, seed: isDrawn ? 1 : (given.seed ?? 1) };
}
