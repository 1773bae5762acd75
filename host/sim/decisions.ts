import type { EventOf } from '../../machines/events.ts';
import type { Cluster } from './cluster.ts';
import { inspectSystem } from './inspect.ts';
import { twinOf } from './scenario.ts';
import { proposalIn } from './wiretap.ts';

/**
 * Gives a list that fills as the cluster runs: the time from a layer's first honest proposal to each honest
 * node's decision. A node that syncs the layer adds nothing.
 */
export function timeDecisions(cluster: Cluster, faulty: ReadonlySet<string>): number[] {
  const { clock, hub, genesisHash } = cluster;
  const isHonest = (node: string): boolean =>
    ![...faulty].some((name) => [name, twinOf(name)].includes(node));
  const proposedAtMs = new Map<number, number>();
  const timesMs: number[] = [];
  hub.observers.push({
    published(from, topic, data) {
      const layer = proposalIn(genesisHash, topic, data)?.layer;
      if (layer && isHonest(from) && !proposedAtMs.has(layer)) proposedAtMs.set(layer, clock.now());
    },
  });
  cluster.observe({
    starting({ name }, { actor }) {
      if (!isHonest(name)) return;
      inspectSystem(actor, (heard) => {
        if (heard.type !== '@xstate.event' || heard.actorRef !== actor) return;
        if (heard.event.type !== 'layer.decided') return;
        const sinceMs = proposedAtMs.get((heard.event as EventOf<'layer.decided'>).decision.layer);
        if (sinceMs !== undefined) timesMs.push(clock.now() - sinceMs);
      });
    },
  });
  return timesMs;
}
