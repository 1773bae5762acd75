import { setTimeout as sleep } from 'node:timers/promises';
import type { Bridge } from '../ui/inspector/bridge.ts';
import type { Cluster } from './cluster.ts';

/** A run would be over before anyone could look, so it waits for a viewer, and then keeps to real time. */
export function inspectCluster(bridge: Bridge, cluster: Cluster): void {
  let originMs: number | undefined;
  cluster.observe({ starting: ({ name }, { actor }) => bridge.show(name, actor) });
  cluster.clock.pace = async (atMs) => {
    await bridge.watched;
    originMs ??= performance.now() - atMs;
    const earlyMs = originMs + atMs - performance.now();
    if (earlyMs > 0) await sleep(earlyMs);
  };
}
