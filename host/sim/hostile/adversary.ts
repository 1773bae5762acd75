import type { Fail } from '../checks/roll.ts';
import { startClients } from './clients.ts';
import { movesOf } from './moves.ts';
import { startPeers } from './peers.ts';
import { startProposing } from './proposer.ts';
import { Schedule } from './schedule.ts';
import { plantCopy } from './second-copy.ts';
import type { Stage } from './stage.ts';
import { Voter } from './voter.ts';

/** Sets a scenario's moves on a cluster that has not started. */
export function startAdversary(stage: Stage, timelyAtMs: number, fail: Fail): Schedule {
  // Every relay is one hop, so that the scenario alone says how long gossip takes.
  stage.cluster.hub.isFullMesh = true;
  startPeers(stage, new Voter(stage));
  startProposing(stage);
  startClients(stage);
  for (const move of movesOf(stage.moves, 'copy')) plantCopy(stage, move, fail);
  for (const { node, rate } of movesOf(stage.moves, 'throttle'))
    stage.cluster.hub.rates.set(node, rate / 1000);
  for (const { node: name, layer } of movesOf(stage.moves, 'join')) {
    const late = stage.honest.find((node) => node.name === name);
    if (!late) continue;
    late.isParked = true;
    const committed = (_: unknown, block: { layer: number }): void => {
      if (!late.isParked || block.layer < layer) return;
      late.isParked = false;
      stage.cluster.clock.setTimeout(() => late.start(), 0);
    };
    for (const node of stage.honest) node.observers.push({ committed });
  }
  return new Schedule(stage, timelyAtMs);
}
