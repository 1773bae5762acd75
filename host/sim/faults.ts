import { Chain } from '../../src/chain/chain.ts';
import { rollBack, undoableLayers } from '../../src/chain/rollback.ts';
import { invariant } from '../../src/errors.ts';
import { latestCheckpoint } from '../../src/light/serve.ts';
import { DEFAULT_TRUST_PERIOD_MS } from '../../src/light/trust.ts';
import { hideOwnSignatures, MISBEHAVE } from './byzantine.ts';
import type { Cluster } from './cluster.ts';
import type { Packet } from './hub.ts';
import {
  type Fault,
  faultyOf,
  hostileOf,
  type Scenario,
  type Span,
  strangersOf,
  twinOf,
} from './scenario.ts';
import type { SimNode } from './sim-node.ts';

export type PassingFault = Extract<Fault, Span>;

export interface FaultObserver {
  began?(fault: PassingFault): void;
  ended?(fault: PassingFault): void;
}

/** Returns what loses the packets that cross from one side to another. */
export function cutBetween(
  sides: readonly (readonly string[])[],
  oneWay = false,
): (packet: Packet) => boolean {
  const sideOf = new Map(sides.flatMap((names, side) => names.map((name) => [name, side] as const)));
  return (packet) => {
    const [from, to] = [sideOf.get(packet.from), sideOf.get(packet.to)];
    return from !== undefined && to !== undefined && from !== to && (!oneWay || from === 0);
  };
}

/** A second node with the same key. Its timers are a little late, so the two do not sign the same by chance. */
export function addTwin(cluster: Cluster, original: SimNode): SimNode {
  const twin = cluster.add(twinOf(original.name), original.signer);
  twin.alter = (ports) => ({
    ...ports,
    clock: {
      ...ports.clock,
      setTimeout: (callback, delayMs) => ports.clock.setTimeout(callback, delayMs + 1),
    },
  });
  hideOwnSignatures(twin, cluster);
  return twin;
}

/** As an operator does, who copies it from the status of the node that is furthest ahead. */
function giveTrust(node: SimNode, { nodes }: Cluster): void {
  const chain = nodes.toSorted((a, b) => b.height - a.height)[0]?.handle?.chain;
  const block = chain && latestCheckpoint(chain);
  node.options.trust = block && { layer: block.layer, hash: block.hash, periodMs: DEFAULT_TRUST_PERIOD_MS };
}

/** As `leveret rollback` does. The node cannot start meanwhile. */
async function undoLayers(node: SimNode, { clock, genesis }: Cluster, layers: number): Promise<void> {
  const store = node.data.open(clock, () => true);
  const chain = new Chain(store, genesis);
  node.isParked = true;
  await chain.open();
  await rollBack(store, chain, Math.min(layers, undoableLayers(store, chain)));
  node.isParked = false;
}

/** Sets a scenario's faults on a cluster that has not started. */
export function injectFaults(
  cluster: Cluster,
  scenario: Scenario,
  observers: readonly FaultObserver[],
): void {
  const named = (name: string): SimNode => {
    const node = cluster.nodes.find((candidate) => candidate.name === name);
    invariant(node, `the scenario has a node ${name}`);
    return node;
  };
  for (const name of faultyOf(scenario)) hideOwnSignatures(named(name), cluster);
  for (const name of hostileOf(scenario)) named(name).isParked = true;
  for (const fault of scenario.faults) if (fault.kind === 'twin') addTwin(cluster, named(fault.node));
  for (const [name, behaviours] of strangersOf(scenario)) {
    const [node, rng] = [cluster.add(name), cluster.rng.fork(`byzantine/${name}`)];
    for (const behaviour of behaviours) MISBEHAVE[behaviour](node, cluster, rng);
  }
  const { nodes: storing = [], ...storage } = scenario.storage ?? {};
  for (const name of storing) Object.assign(named(name).options, storage);
  const active = new Set<PassingFault>();
  let partitions: ((packet: Packet) => boolean)[] = [];

  /** Faults overlap, so the world is worked out anew from those in force. */
  function enforce(): void {
    const faults = [...active];
    cluster.hub.weather = { ...scenario.weather, ...faults.findLast((fault) => fault.kind === 'weather') };
    for (const cut of partitions) cluster.hub.cuts.delete(cut);
    partitions = faults.flatMap((fault) =>
      fault.kind === 'partition' ? [cutBetween(fault.sides, fault.oneWay)] : [],
    );
    for (const cut of partitions) cluster.hub.cuts.add(cut);
    for (const node of cluster.nodes) {
      const own = faults.filter((fault) => 'node' in fault && fault.node === node.name);
      node.skewMs = own.findLast((fault) => fault.kind === 'skew')?.byMs ?? 0;
      node.data.isFull = node.journal.isFull = own.some(({ kind }) => kind === 'full-disk');
      if (own.some(({ kind }) => kind === 'crash')) node.crash();
      else if (!node.data.isFull) node.start();
    }
  }

  const at = (offsetMs: number, change: () => void): unknown =>
    cluster.clock.setTimeout(change, cluster.genesis.timeMs + offsetMs - cluster.clock.now());
  for (const fault of scenario.faults) {
    if (fault.kind === 'byzantine') {
      const rng = cluster.rng.fork(`byzantine/${fault.node}`);
      for (const behaviour of fault.behaviours) MISBEHAVE[behaviour](named(fault.node), cluster, rng);
    }
    if (!('atMs' in fault)) continue;
    if (fault.kind === 'crash' && fault.trustAgeMs !== undefined)
      at(Math.max(0, fault.atMs - fault.trustAgeMs), () => giveTrust(named(fault.node), cluster));
    at(fault.atMs, () => {
      active.add(fault);
      for (const observer of observers) observer.began?.(fault);
      enforce();
      if (fault.kind !== 'crash') return;
      if (fault.wipe) named(fault.node).data.wipe();
      if (fault.restore) named(fault.node).journal.wipe();
      const node = named(fault.node);
      // A full disk refuses the rollback, and leaves a whole chain.
      if (fault.rollback && !node.isParked && !node.data.isFull)
        void undoLayers(node, cluster, fault.rollback).then(enforce);
    });
    at(fault.untilMs, () => {
      active.delete(fault);
      for (const observer of observers) observer.ended?.(fault);
      enforce();
    });
  }
}
