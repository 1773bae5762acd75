import { type AnyActorRef, type AnyMachineSnapshot, isMachineSnapshot, type StateValue } from 'xstate';
import type { Telemetry } from '../../src/ports.ts';

/** The innermost active states, such as `voting.status.gathering`: one for each parallel region. */
const leavesOf = (value: StateValue | undefined, path = ''): string[] => {
  if (typeof value === 'string') return [path + value];
  const regions = Object.entries(value ?? {});
  if (regions.length === 0) return path ? [path.slice(0, -1)] : [];
  return regions.flatMap(([name, inner]) => leavesOf(inner, `${path}${name}.`));
};

interface Stay {
  snapshot: AnyMachineSnapshot;
  sinceMs: number;
}

/** Times the states of an actor and of all below it, by subscription: inspection would cost far more. */
export class StateTimes {
  readonly #now: () => number;
  readonly #stays = new Map<AnyActorRef, Stay>();
  /** What the metric has yet to be told, by machine and state. */
  readonly #spentMs = new Map<string, Map<string, number>>();

  constructor(root: AnyActorRef, now: () => number) {
    this.#now = now;
    this.#follow(root);
  }

  flush(telemetry: Telemetry): void {
    for (const stay of this.#stays.values()) this.#settle(stay);
    for (const [machine, states] of this.#spentMs)
      for (const [state, ms] of states) telemetry.count('state_seconds_total', { machine, state }, ms / 1000);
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
    const { machine, value, status } = stay.snapshot;
    const nowMs = this.#now();
    const states = this.#spentMs.get(machine.id) ?? new Map<string, number>();
    this.#spentMs.set(machine.id, states);
    if (status === 'active')
      for (const state of leavesOf(value)) states.set(state, (states.get(state) ?? 0) + nowMs - stay.sinceMs);
    stay.sinceMs = nowMs;
  }
}
