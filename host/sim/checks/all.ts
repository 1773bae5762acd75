import type { Cluster } from '../cluster.ts';
import { movesOf } from '../hostile/moves.ts';
import type { Rounds } from '../hostile/rounds.ts';
import { longestDelayMs } from '../hub.ts';
import { faultyOf, type Scenario } from '../scenario.ts';
import type { SimNode } from '../sim-node.ts';
import { checkBounds } from './bounds.ts';
import { checkForgeries } from './forgery.ts';
import { checkLockstep } from './lockstep.ts';
import type { Fail } from './roll.ts';
import { Timeliness } from './timeliness.ts';
import { checkValidity } from './validity.ts';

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

/** Sets the checks of this folder on a cluster that has not started. `rounds` is there if the adversary is. */
export function startChecks(
  cluster: Cluster,
  scenario: Scenario,
  honest: readonly SimNode[],
  rounds: Rounds | undefined,
  fail: Fail,
): Timeliness {
  checkValidity(cluster, honest, fail);
  if (rounds || faultyOf(scenario).size > 0) {
    checkForgeries(cluster, honest, fail);
    checkBounds(cluster, honest, fail);
  }
  if (rounds && isSynchronous(scenario)) checkLockstep(cluster, rounds, fail);
  const skewsMs = scenario.faults.map((fault) => (fault.kind === 'skew' ? Math.abs(fault.byMs) : 0));
  return new Timeliness(cluster, honest, Math.max(0, ...skewsMs), fail);
}
