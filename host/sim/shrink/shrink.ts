// Cuts a failing run down, until no single cut leaves it failing.

import { attempt, Malformed } from '../../../src/errors.ts';
import { UsageError } from '../../files/errors.ts';
import type { Table } from '../../files/toml.ts';
import type { Breach } from '../checks/checker.ts';
import { isStep } from '../checks/checker.ts';
import { type RunOptions, runScenario } from '../run.ts';
import { faultyOf, type Scenario } from '../scenario.ts';
import { keysOf, scenarioOf } from '../scenario-file.ts';
import { CUTS, type Cut, REDRAWING } from './cuts.ts';

export const MAX_TRIES = 1000;
/** A cut that draws other leaders may fail by chance, so it gets this many seeds. */
const SEEDS_FOR_A_REDRAW = 3;

export interface Size {
  validators: number;
  layers: number;
  faults: number;
  moves: number;
}

export interface Shrunk {
  /** It has its seed. */
  scenario: Scenario;
  /** Those that the scenario must go on breaking. */
  checks: string[];
  /** How many runs it took. */
  tries: number;
}

export const sizeOf = ({ weights, layers, faults, moves }: Scenario): Size => ({
  validators: weights.length,
  layers,
  faults: faults.length,
  moves: moves.length,
});

/** Whether the faulty weight is one that the mode promises to withstand. */
function isWithinBound(scenario: Scenario): boolean {
  const faulty = faultyOf(scenario);
  const sum = (weights: readonly bigint[]): bigint => weights.reduce((a, b) => a + b, 0n);
  const parts = scenario.params.mode === 'majority' ? 2n : 3n;
  return parts * sum(scenario.weights.filter((_, i) => faulty.has(`v${i}`))) < sum(scenario.weights);
}

/** The first broken check, where a forgery is only a step to one. Two committed blocks are kept too, since they show most. */
function checksToKeep(breaches: readonly Breach[]): string[] {
  const checks = breaches.map(({ check }) => check);
  const first = checks.find((check) => !isStep(check)) ?? checks[0] ?? '';
  return checks.filter((check) => check === first || check === 'one-block');
}

export async function shrink(
  failing: Scenario,
  breaches: readonly Breach[],
  options: RunOptions,
  onTry?: (best: Shrunk) => void,
): Promise<Shrunk> {
  const best = { scenario: { ...failing, seed: options.seed }, checks: checksToKeep(breaches), tries: 0 };
  const tried = new Set<string>();

  async function stillFails(keys: Table, seed: number): Promise<boolean> {
    const read = attempt(() => scenarioOf(keys));
    // Beyond the bound any rules fail, which would say nothing of these.
    if (read instanceof Malformed || (isWithinBound(failing) && !isWithinBound(read))) return false;
    const scenario = { ...read, seed };
    const text = JSON.stringify(keysOf(scenario));
    if (tried.has(text) || best.tries >= MAX_TRIES) return false;
    tried.add(text);
    best.tries++;
    onTry?.(best);
    // Most of a short run is its aftermath, which only a second check needs.
    const skipsAftermath = best.checks.length === 1;
    const result = await runScenario(scenario, { ...options, seed, skipsAftermath }).catch(
      (error: unknown) => {
        // Fewer validators may not give the order of leaders.
        if (!(error instanceof UsageError)) throw error;
      },
    );
    if (!best.checks.every((kept) => result?.breaches.some(({ check }) => check === kept))) return false;
    best.scenario = scenario;
    return true;
  }

  /** After a cut that holds, it goes on from the same place among the new candidates. */
  async function apply(cut: Cut): Promise<void> {
    const seeds = REDRAWING.includes(cut) ? SEEDS_FOR_A_REDRAW : 1;
    let candidates = [...cut(keysOf(best.scenario))];
    for (let i = 0; i < candidates.length * seeds && best.tries < MAX_TRIES; i++) {
      const seed = (best.scenario.seed + Math.floor(i / candidates.length)) % 2 ** 32;
      if (!(await stillFails(candidates[i % candidates.length] as Table, seed))) continue;
      candidates = [...cut(keysOf(best.scenario))];
      i--;
    }
  }

  for (let before: Scenario | undefined; before !== best.scenario; ) {
    before = best.scenario;
    for (const cut of CUTS) await apply(cut);
  }
  return best;
}
