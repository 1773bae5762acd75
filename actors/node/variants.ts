import { type AnyActorLogic, type AnyStateMachine, StateMachine } from 'xstate';
import * as charts from '../../machines/all.ts';
import type { Machines } from './handle.ts';

type Parts = Record<string, unknown>;

export const PART_KINDS = ['guards', 'actions', 'delays', 'actors'] as const;
export type PartKind = (typeof PART_KINDS)[number];

export const ORIGINALS: Readonly<Record<string, AnyStateMachine>> = { ...charts };

/** The named parts of one kind that `machine` has in place of the original's, or beside them. */
export function changedParts(machine: AnyStateMachine, kind: PartKind): Parts {
  const original: Parts = ORIGINALS[machine.id]?.implementations[kind] ?? {};
  return Object.fromEntries(
    Object.entries(machine.implementations[kind]).filter(([name, part]) => part !== original[name]),
  );
}

/** Puts each variant in its original's place in a tree of bound machines, and binds it as that was bound. */
export function withVariants<Logic extends AnyActorLogic>(bound: Logic, machines: Machines): Logic {
  if (!(bound instanceof StateMachine)) return bound;
  const variant: AnyStateMachine | undefined = machines[bound.id as keyof Machines];
  const bindings = Object.fromEntries(PART_KINDS.map((kind) => [kind, changedParts(bound, kind)]));
  const machine: AnyStateMachine = variant?.provide(bindings) ?? bound;
  const children = Object.entries<AnyActorLogic>(machine.implementations.actors as never);
  const actors = Object.fromEntries(children.map(([name, child]) => [name, withVariants(child, machines)]));
  return machine.provide({ actors }) as never;
}
