import type { NodeHandle } from '../../actors/node/handle.ts';
import { invariant } from '../../src/errors.ts';
import type { Table } from '../files/toml.ts';
import type { Entry, Fact, Recording } from '../ui/dashboard/facts.ts';
import { Watcher } from '../ui/dashboard/watcher.ts';
import type { Cluster } from './cluster.ts';
import { changesIn } from './design/variants.ts';
import type { PassingFault } from './faults.ts';
import { findFork } from './recording-fork.ts';
import { watchWire } from './recording-wire.ts';
import { type Scenario, twinOf } from './scenario.ts';
import { keysOf } from './scenario-file.ts';
import { tablesIn } from './shrink/cuts.ts';
import type { SimHooks, SimReport } from './simulate.ts';
import type { TraceEvent } from './trace.ts';

/** Two reels are kept, the last and the one before: a run ends soon after its first violation. */
const ENTRIES_PER_REEL = 50_000;

function faultText(fault: PassingFault): string {
  switch (fault.kind) {
    case 'partition':
      return `partition: ${fault.sides.map((side) => side.join(' ')).join(fault.oneWay ? ' unheard by ' : ' | ')}`;
    case 'weather':
      return `delays of ${fault.delayMs.join(' to ')} ms, ${Math.round(100 * fault.loss)}% loss`;
    case 'crash':
      return `${fault.node} is down${fault.wipe ? ', and its data wiped' : ''}`;
    case 'full-disk':
      return `${fault.node}'s disk is full`;
    case 'skew':
      return `${fault.node}'s clock is off by ${fault.byMs} ms`;
  }
}

/** Such as `drop notify: layer 1; iteration 0; to v1, v2`, in the words of a scenario file. */
function moveText({ kind, message, seed: _, ...keys }: Table): string {
  const details = Object.entries(keys).map(([key, value]) => `${key} ${[value].flat().join(', ')}`);
  return `${[kind, message].join(' ').trim()}${details.length > 0 ? ': ' : ''}${details.join('; ')}`;
}

function roleOf(name: string, { faults }: Scenario): string {
  const roles = faults.flatMap((fault): readonly string[] => {
    if (fault.kind === 'byzantine' && fault.node === name) return fault.behaviours;
    if (fault.kind === 'hostile' && fault.node === name) return ['hostile'];
    if (fault.kind !== 'twin') return [];
    return fault.node === name
      ? [`twin of ${twinOf(name)}`]
      : twinOf(fault.node) === name
        ? [`twin of ${fault.node}`]
        : [];
  });
  return roles.join(', ') || 'honest';
}

function incidentOf(event: TraceEvent): [node: string, Fact] | undefined {
  const incident = (tone: 'fault' | 'healed', text: string): Fact => ({ kind: 'incident', tone, text });
  if (event.kind === 'fault.began') return ['', incident('fault', faultText(event.fault))];
  if (event.kind === 'fault.ended') return ['', incident('healed', `over: ${faultText(event.fault)}`)];
  if (event.kind === 'halt') return [event.node, incident('fault', `${event.node} halts: ${event.cause}`)];
  if (event.kind !== 'penalty') return undefined;
  return [event.from, incident('fault', `${event.from} penalises ${event.to} for ${event.reason}`)];
}

/** Records one run for the dashboard's page. It only listens, so the run's trace stays the same. */
export class Recorder implements SimHooks {
  /** The nodes that were running at the end, by name. */
  readonly survivors = new Map<string, NodeHandle>();
  readonly #entriesPerReel: number;
  readonly #watchers = new Map<string, { watcher: Watcher; stop(): void }>();
  #run: { cluster: Cluster; scenario: Scenario } | undefined;
  #earlier: Entry[] = [];
  #reel: Entry[] = [];
  #reels = 1;
  #fullAt: number;
  #failure: unknown;

  constructor(entriesPerReel = ENTRIES_PER_REEL) {
    this.#entriesPerReel = entriesPerReel;
    this.#fullAt = entriesPerReel;
  }

  readonly prepare = (cluster: Cluster, scenario: Scenario): void => {
    this.#run = { cluster, scenario };
    const now = (): number => this.#now();
    cluster.hub.observers.push(
      watchWire(cluster, now, (from, sent) => this.#add(from, { kind: 'sent', ...sent })),
    );
    cluster.observe({
      starting: ({ name }, node, network) => {
        const peers = (): { id: string; address: string }[] =>
          network.peers().map((id) => ({ id, address: '' }));
        const watcher = new Watcher({ node, peers, now }, (fact) => this.#add(name, fact));
        const stop = watcher.start((error) => {
          this.#failure = error;
        });
        this.#watchers.set(name, { watcher, stop });
        for (const fact of watcher.recap()) this.#add(name, fact);
      },
    });
  };

  readonly onEvent = (event: TraceEvent): void => {
    const incident = incidentOf(event);
    if (incident) this.#add(...incident);
  };

  readonly conclude = (): void => {
    this.#fullAt = Infinity;
    for (const { stop } of this.#watchers.values()) stop();
    for (const { name, handle } of this.#run?.cluster.nodes ?? [])
      if (handle) this.survivors.set(name, handle);
  };

  finish({ scenario: name, seed, violations }: SimReport): Recording {
    if (this.#failure) throw this.#failure;
    invariant(this.#run, 'a run was recorded');
    const { cluster, scenario } = this.#run;
    const breaches = violations.map(
      ({ check, detail, atMs }): Entry => ({
        kind: 'incident',
        tone: 'violation',
        text: `${check}: ${detail}`,
        node: '',
        atMs,
      }),
    );
    const entries = [...this.#earlier, ...this.#reel, ...breaches].sort((a, b) => a.atMs - b.atMs);
    const nodesOf = (validator: string): string[] => {
      const key = cluster.genesis.validators.find((known) => known.name === validator)?.key;
      return cluster.nodes.filter(({ signer }) => signer.publicKey === key).map((node) => node.name);
    };
    return {
      scenario: name,
      seed,
      nodes: cluster.nodes.map((node) => ({
        name: node.name,
        role: roleOf(node.name, scenario),
        weight: cluster.genesis.validators
          .find(({ key }) => key === node.signer.publicKey)
          ?.weight.toString(),
      })),
      changes: changesIn(cluster.nodes[0]?.options.machines),
      moves: tablesIn(keysOf(scenario), 'move').map(moveText),
      faults: scenario.faults.flatMap((fault) => {
        if (!('atMs' in fault)) return [];
        const { atMs, untilMs } = fault;
        return [{ atMs, untilMs, text: faultText(fault), ...('sides' in fault && { sides: fault.sides }) }];
      }),
      violations: violations.map(({ check, detail, atMs }) => ({ check, detail, atMs })),
      fork: findFork(entries, nodesOf),
      isCut: this.#reels > 2,
      entries,
    };
  }

  #now(): number {
    const { clock, genesis } = this.#run?.cluster ?? {};
    return (clock?.now() ?? 0) - (genesis?.timeMs ?? 0);
  }

  #add(node: string, fact: Fact): void {
    this.#reel.push({ ...fact, node, atMs: this.#now() });
    // Not now, when an actor may be halfway through a transition.
    if (this.#reel.length === this.#fullAt) queueMicrotask(() => this.#changeReel());
  }

  /** A reel opens with a recap of every node, so that it can be played without those before it. */
  #changeReel(): void {
    [this.#earlier, this.#reel] = [this.#reel, []];
    this.#reels++;
    this.#fullAt = Infinity;
    for (const [name, { watcher }] of this.#watchers)
      for (const fact of watcher.recap()) this.#add(name, fact);
    this.#fullAt = this.#reel.length + this.#entriesPerReel;
  }
}
