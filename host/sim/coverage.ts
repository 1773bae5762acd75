// What a run has reached. A search that finds nothing means little unless it reached the rules.
import type { AnyActorRef, AnyStateMachine } from 'xstate';
import * as machines from '../../machines/all.ts';
import { labelOf, statesOf } from '../ui/charts/chart.ts';
import { chartOf, transitionId } from '../ui/charts/read.ts';
import type { Cluster } from './cluster.ts';
import { inspectSystem } from './inspect.ts';
import type { SimNode } from './sim-node.ts';
import { messageIn } from './wiretap.ts';

/** The charts that the adversary attacks. Of the others, only the number of transitions taken is reported. */
const ATTACKED = ['hare', 'broker', 'orchestrator', 'proposals', 'proposal', 'assembler', 'sync', 'fetcher'];

export const NOTABLE = ['locks', 'proofs A', 'proofs B', 'restarts', 'rejected messages'] as const;

export interface Reached {
  /** How often each of NOTABLE happened. */
  counts: Map<string, number>;
  /** The transitions that an honest node took. */
  transitions: Set<string>;
}

export function watchCoverage(cluster: Cluster, honest: readonly SimNode[]): Reached {
  const reached: Reached = { counts: new Map(), transitions: new Set() };
  const count = (what: (typeof NOTABLE)[number]): unknown =>
    reached.counts.set(what, (reached.counts.get(what) ?? 0) + 1);
  const names = new Set(honest.map(({ name }) => name));
  const proofs = new Set<string>();
  const noteProof = (channel: string, data: Uint8Array): void => {
    const message = messageIn(channel, data);
    const key = message?.type === 'propose' && `${message.layer}/${message.iteration}/${message.setId}`;
    if (!key || proofs.has(key)) return;
    proofs.add(key);
    count(message.certificate ? 'proofs B' : 'proofs A');
  };
  cluster.hub.observers.push({
    published(from, topic, data) {
      if (!names.has(from)) return;
      if (messageIn(topic, data)?.lock) count('locks');
      noteProof(topic, data);
    },
    judged({ to, channel, data }, verdict) {
      if (!names.has(to)) return;
      if (verdict === 'accept') noteProof(channel, data);
      if (verdict === 'reject') count('rejected messages');
    },
  });
  for (const node of honest) {
    let lives = 0;
    const taken = new WeakSet<object>();
    const starting = (_: SimNode, { actor }: { actor: AnyActorRef }): void => {
      if (lives++ > 0) count('restarts');
      inspectSystem(actor, (event) => {
        if (event.type !== '@xstate.microstep') return;
        for (const transition of event._transitions) {
          if (!taken.has(transition)) reached.transitions.add(transitionId(transition));
          taken.add(transition);
        }
      });
    };
    node.observers.push({ starting });
  }
  return reached;
}

/** For each chart that ran: how many of its transitions were taken, and which were not. */
export function coverageLines(transitions: ReadonlySet<string>): string[] {
  const charts = Object.values<AnyStateMachine>({ ...machines }).map((machine) => {
    const all = statesOf(chartOf(machine)).flatMap((state) => state.transitions);
    return { id: machine.id, total: all.length, missed: all.filter(({ id }) => !transitions.has(id)) };
  });
  const ran = charts.filter(({ total, missed }) => missed.length < total);
  const missed = ran.filter(({ id }) => ATTACKED.includes(id)).flatMap((chart) => chart.missed);
  return [
    `transitions ${ran.map(({ id, total, missed }) => `${id} ${total - missed.length}/${total}`).join(', ')}`,
    ...(missed.length > 0
      ? ['never fired', ...missed.map((each) => `  ${each.source}: ${labelOf(each)}`)]
      : []),
  ];
}
