import type { AnyActorRef, AnyEventObject, AnyMachineSnapshot, AnyStateNode, InspectionEvent } from 'xstate';
import type { NodeHandle } from '../../../actors/node/handle.ts';
import type { Unsubscribe } from '../../../src/ports.ts';
import { transitionId } from '../charts/read.ts';
import { livingActors, machineOf, observe } from '../inspector/actors.ts';
import { summarise } from '../inspector/summary.ts';
import type { Fact, Status } from './facts.ts';
import { blockFacts, factsOfAction, factsOfEvent, factsOfState, openLayerFacts } from './protocol.ts';
import { nameOfKey, readStatus } from './readings.ts';

const STATUS_INTERVAL_MS = 250;
const BLOCKS_IN_RECAP = 12;

export interface Watched {
  node: NodeHandle;
  peers(): Status['peers'];
  now(): number;
}

export const isLoaded = ({ actor }: NodeHandle): boolean => actor.getSnapshot().matches('running');

/** Turns what one node does into facts. It sets no timer and changes nothing, so a simulation runs as it would. */
export class Watcher {
  readonly #watched: Watched;
  readonly #tell: (fact: Fact) => void;
  /** What was last told of each actor. */
  readonly #told = new WeakMap<AnyActorRef, { path: string; context: unknown; value: unknown }>();
  readonly #toldStatus = new Map<string, string>();
  #statusAtMs = -Infinity;

  constructor(watched: Watched, tell: (fact: Fact) => void) {
    this.#watched = watched;
    this.#tell = tell;
  }

  start(onFailure: (error: unknown) => void): Unsubscribe {
    return observe(this.#watched.node.actor, (event, actor) => this.#hear(event, actor), onFailure);
  }

  /** The present, for a viewer who has seen nothing of the past. */
  recap(): Fact[] {
    const { node } = this.#watched;
    const { chainId, params } = node.chain.genesis;
    const validators = isLoaded(node) ? node.consensusState().validators : [];
    const heard = validators.filter((validator) => validator.heard).map(({ name }) => name);
    const height = isLoaded(node) ? node.chain.head.layer : 0;
    const layers = Array.from({ length: Math.min(height, BLOCKS_IN_RECAP) }, (_, i) => height - i).reverse();
    return [
      { kind: 'status', changed: this.#status() },
      { kind: 'recap', chainId, mode: params.mode, heard },
      ...livingActors(node.actor)
        .filter(machineOf)
        .map((actor) => ({
          ...this.#step(actor, actor.getSnapshot()),
          context: summarise(actor.getSnapshot().context),
        })),
      ...layers.flatMap((layer) => blockFacts(node.chain, layer)),
      ...(isLoaded(node) ? openLayerFacts(node) : []),
    ];
  }

  #hear(inspected: InspectionEvent, actor: AnyActorRef): void {
    const machine = machineOf(actor)?.id;
    if (!machine) return;
    const { chain } = this.#watched.node;
    if (inspected.type === '@xstate.action')
      factsOfAction(chain, machine, inspected.action).forEach(this.#tell);
    else if (inspected.type === '@xstate.event')
      factsOfEvent(chain, machine, inspected.event).forEach(this.#tell);
    else if (inspected.type === '@xstate.microstep' && inspected._transitions.length > 0) {
      const { snapshot, event, _transitions } = inspected;
      this.#move(actor, snapshot as AnyMachineSnapshot, event, _transitions.map(transitionId));
    } else if (inspected.type === '@xstate.snapshot') {
      const { snapshot, event } = inspected;
      const isFirst = event.type === 'xstate.init' && !this.#told.has(actor);
      if (isFirst || snapshot.status === 'stopped')
        this.#move(actor, snapshot as AnyMachineSnapshot, event, []);
      if (machine === 'node' || this.#watched.now() - this.#statusAtMs >= STATUS_INTERVAL_MS)
        this.#tellStatus();
    }
  }

  #move(
    actor: AnyActorRef,
    snapshot: AnyMachineSnapshot,
    event: AnyEventObject,
    transitions: string[],
  ): void {
    const before = this.#told.get(actor);
    const step = this.#step(actor, snapshot);
    const { context } = snapshot;
    const value = step.active.join();
    this.#told.set(actor, { path: step.actor, context, value });
    const hasMoved = before?.value !== value || snapshot.machine.id === 'hare';
    if (hasMoved) factsOfState(this.#watched.node.chain, snapshot).forEach(this.#tell);
    const news = before?.context === context ? {} : { context: summarise(context) };
    this.#tell({ ...step, transitions, event: summarise(event), ...news });
  }

  #step(
    actor: AnyActorRef,
    { machine, status, context, _nodes }: AnyMachineSnapshot,
  ): Fact & { kind: 'step' } {
    return {
      kind: 'step',
      actor: this.#pathOf(actor, context),
      machine: machine.id,
      life: actor.sessionId,
      status,
      active: (_nodes as AnyStateNode[]).map(({ id }) => id),
      transitions: [],
    };
  }

  /** A processor goes by its proposer, so that it keeps its place in the tree from layer to layer. */
  #pathOf(actor: AnyActorRef, context?: { proposer?: string }): string {
    if (!actor._parent) return 'node';
    const { chain } = this.#watched.node;
    const name = context?.proposer
      ? `proposal of ${nameOfKey(chain, chain.head.layer + 1, context.proposer)}`
      : // XState names a child without an id after its parent's state, as `0.assembler.gathering`.
        actor.id.replace(/^\d+\..*?(\w+)$/, `${machineOf(actor)?.id} for $1`);
    return this.#told.get(actor)?.path ?? `${this.#pathOf(actor._parent)}/${encodeURIComponent(name)}`;
  }

  #status(): Partial<Status> {
    const { node, peers } = this.#watched;
    return { health: node.health(), peers: peers(), ...(isLoaded(node) && readStatus(node)) };
  }

  #tellStatus(): void {
    this.#statusAtMs = this.#watched.now();
    const changed = Object.entries(this.#status()).filter(([key, value]) => {
      const [before, text] = [this.#toldStatus.get(key), JSON.stringify(value)];
      this.#toldStatus.set(key, text);
      return text !== before;
    });
    if (changed.length > 0) this.#tell({ kind: 'status', changed: Object.fromEntries(changed) });
  }
}
