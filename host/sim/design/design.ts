// A design is a designer's own work: options of `simulate`, or the exports of a module.
import type { Machines } from '../../../actors/node/handle.ts';
import { Application } from '../../../src/app/application.ts';
import { UsageError } from '../../files/errors.ts';
import { unknownKeyProblem } from '../../files/spelling.ts';
import { isTable } from '../../files/toml.ts';
import { importUserFile } from '../../node/application.ts';
import type { Adversary, ScenarioKeys } from './adversary.ts';
import type { Check } from './checks.ts';
import { checkMachines } from './variants.ts';

export interface Design {
  /** Variants of the node's charts, by id. */
  machines?: Machines | undefined;
  /** By name. They are run beside the built-in checks. */
  checks?: Readonly<Record<string, Check>> | undefined;
  adversary?: Adversary | undefined;
  app?: Application | undefined;
}

export interface DesignModule extends Design {
  /** A built-in scenario's name, or the keys of a scenario file. */
  scenario?: string | ScenarioKeys | undefined;
  /** The options of `leveret explore`. */
  explore?: object | undefined;
}

const EXPORTS = ['machines', 'checks', 'adversary', 'app', 'scenario', 'explore'];

export const isModule = (path: string): boolean => /\.m?[jt]s$/.test(path);

/** Throws UsageError. */
export function checkDesign({ machines = {}, checks = {}, adversary, app }: Design): void {
  checkMachines(machines);
  if (!isTable(checks) || Object.values(checks).some((check) => typeof check !== 'function'))
    throw new UsageError("checks must be functions by name: { 'no-locks': (nodes) => ... }");
  if (adversary !== undefined && typeof adversary !== 'function')
    throw new UsageError('adversary must be a function that gives a list of moves');
  if (app !== undefined && !(app instanceof Application))
    throw new UsageError("app must be what this copy of Leveret's defineApplication made");
}

function checkExports(exported: DesignModule): void {
  const names = Object.keys(exported);
  if (names.length === 0 || names.includes('default'))
    throw new UsageError(`it must export, each by its name, some of ${EXPORTS.join(', ')}`);
  const unknown = names.find((name) => !EXPORTS.includes(name));
  if (unknown) throw new UsageError(`the export ${unknown} ${unknownKeyProblem(unknown, EXPORTS)}`);
  const { scenario = {}, explore = {} } = exported;
  if (typeof scenario !== 'string' && !isTable(scenario))
    throw new UsageError("scenario must be a built-in scenario's name, or the keys of a scenario file");
  if (!isTable(explore)) throw new UsageError('explore must be an object of options');
  checkDesign(exported);
}

/** Throws UsageError, naming the file. */
export async function loadDesign(file: string): Promise<DesignModule> {
  if (!isModule(file)) throw new UsageError(`${file} must be a module, ending in .mjs, .js, .mts or .ts`);
  // The module may export an application, which must not keep a clock that is not guarded.
  await import('../../node/determinism.ts');
  const exported = { ...(await importUserFile(file)) };
  try {
    checkExports(exported);
  } catch (error) {
    throw error instanceof UsageError ? new UsageError(`${file}: ${error.message}`) : error;
  }
  return exported;
}
