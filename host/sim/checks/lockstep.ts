import type { Cluster } from '../cluster.ts';
import type { Rounds } from '../hostile/rounds.ts';
import type { Fail } from './roll.ts';

/**
 * Majority mode is safe because a status quorum that one honest node holds reaches all within half a round,
 * so that their timers run together. This holds only while the network is within the mode's bounds.
 */
export function checkLockstep({ clock, genesis }: Cluster, rounds: Rounds, fail: Fail): void {
  const firsts = new Map<string, { name: string; atMs: number }>();
  rounds.onEnter(({ name }, layer, round) => {
    if (round?.type !== 'propose') return;
    const key = `iteration ${round.iteration} of layer ${layer}`;
    const first = firsts.get(key) ?? { name, atMs: clock.now() };
    firsts.set(key, first);
    const lagMs = clock.now() - first.atMs;
    if (2 * lagMs > genesis.params.roundDurationMs)
      fail(
        'lockstep',
        `${name} ended the status round of ${key} ${lagMs} ms after ${first.name}, which is over half a round`,
      );
  });
}
