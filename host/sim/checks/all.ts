import type { Cluster } from '../cluster.ts';
import { movesOf } from '../hostile/moves.ts';
import type { Stage } from '../hostile/stage.ts';
import { longestDelayMs } from '../hub.ts';
import { faultyOf, type Scenario } from '../scenario.ts';
import type { SimNode } from '../sim-node.ts';
import { checkBounds } from './bounds.ts';
import { checkForgeries } from './forgery.ts';
import { checkInputs } from './input.ts';
import { checkJournals } from './journal.ts';
import { checkLockstep } from './lockstep.ts';
import { checkPace } from './pace.ts';
import type { Fail } from './roll.ts';
import { checkRules } from './rules.ts';
import { checkService } from './service.ts';
import { Timeliness } from './timeliness.ts';
import { checkValidity } from './validity.ts';
import { checkVerdicts } from './verdicts.ts';

/** Whether the mode is majority, and every honest packet arrives within half a round. */
function isSynchronous({ params, weather, faults, moves }: Scenario): boolean {
  const delaysMs = [longestDelayMs(weather), ...movesOf(moves, 'delay').map(({ byMs }) => byMs)];
  return (
    params.mode === 'majority' &&
    weather.loss === 0 &&
    !weather.bandwidth &&
    faults.every(({ kind }) => kind === 'hostile') &&
    movesOf(moves, 'drop', 'hold', 'restart').length === 0 &&
    2 * Math.max(...delaysMs) < params.roundDurationMs
  );
}

/** Whether nothing happens but that nodes join and peers without keys answer and ask, and no timer is short for the delays. */
function isUndisturbed({ params, weather, faults, moves, upgrade }: Scenario): boolean {
  return (
    weather.loss === 0 &&
    !weather.bandwidth &&
    !upgrade &&
    faults.length === 0 &&
    moves.every(({ kind }) => kind === 'join' || kind === 'serve' || kind === 'ask') &&
    10 * longestDelayMs(weather) <= Math.min(2 * params.wakeupDeltaMs, params.roundDurationMs)
  );
}

/** Sets the checks of this folder on a cluster that has not started. `stage` is there if the adversary is. */
export function startChecks(
  cluster: Cluster,
  scenario: Scenario,
  honest: readonly SimNode[],
  stage: Stage | undefined,
  fail: Fail,
): Timeliness {
  checkValidity(cluster, honest, fail);
  if (stage || faultyOf(scenario).size > 0) {
    checkForgeries(cluster, honest, fail);
    checkBounds(cluster, honest, fail);
  }
  if (stage) {
    checkJournals(cluster, honest, fail);
    checkVerdicts(stage, fail);
    checkInputs(stage, scenario, fail);
    checkService(honest, fail);
    checkRules(stage, scenario, fail);
    if (isSynchronous(scenario)) checkLockstep(cluster, stage.rounds, fail);
  }
  if (stage && isUndisturbed(scenario)) checkPace(stage, fail);
  const skewsMs = scenario.faults.map((fault) => (fault.kind === 'skew' ? Math.abs(fault.byMs) : 0));
  return new Timeliness(cluster, honest, Math.max(0, ...skewsMs), fail);
}
