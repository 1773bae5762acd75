import { type AnyActorRef, type AnyMachineSnapshot, type AnyStateNode, isMachineSnapshot } from 'xstate';
import type { Telemetry } from '../../src/ports.ts';

interface Stay {
  snapshot: AnyMachineSnapshot;
  sinceMs: number;
}

/** Times the states of an actor and of all below it, by subscription: inspection would cost far more. */
export class StateTimes {
  readonly #now: () => number;
  readonly #stays = new Map<AnyActorRef, Stay>();
  /** What the metric has yet to be told, of the innermost states: one for each parallel region. */
  readonly #spentMs = new Map<AnyStateNode, number>();

  constructor(root: AnyActorRef, now: () => number) {
    this.#now = now;
    this.#follow(root);
  }

  flush(telemetry: Telemetry): void {
    for (const stay of this.#stays.values()) this.#settle(stay);
    for (const [{ machine, path }, ms] of this.#spentMs)
      telemetry.count('state_seconds_total', { machine: machine.id, state: path.join('.') }, ms / 1000);
    this.#spentMs.clear();
  }

  #follow(actor: AnyActorRef | undefined): void {
    const first: unknown = actor?.getSnapshot();
    if (!actor || !isMachineSnapshot(first) || first.status !== 'active' || this.#stays.has(actor)) return;
    const stay: Stay = { snapshot: first, sinceMs: this.#now() };
    this.#stays.set(actor, stay);
    const end = (): void => {
      this.#settle(stay);
      this.#stays.delete(actor);
    };
    const next = (snapshot: AnyMachineSnapshot): void => {
      const before = stay.snapshot;
      // Most events change no state, and then XState keeps the very same list of nodes.
      if (snapshot._nodes !== before._nodes) this.#settle(stay);
      stay.snapshot = snapshot;
      if (snapshot.children !== before.children) this.#followChildren(snapshot);
    };
    actor.subscribe({ next, complete: end, error: end });
    this.#followChildren(first);
  }

  #followChildren({ children }: AnyMachineSnapshot): void {
    for (const child of Object.values<AnyActorRef | undefined>(children)) this.#follow(child);
  }

  #settle(stay: Stay): void {
    const { _nodes, status } = stay.snapshot;
    const nowMs = this.#now();
    for (const node of status === 'active' ? _nodes : [])
      if (node.parent && (node.type === 'atomic' || node.type === 'final'))
        this.#spentMs.set(node, (this.#spentMs.get(node) ?? 0) + nowMs - stay.sinceMs);
    stay.sinceMs = nowMs;
  }
}
