// A designer's machines: what they change, and the slips that XState's `provide` lets pass.
import type { AnyStateMachine } from 'xstate';
import type { Machines } from '../../../actors/node/handle.ts';
import { changedParts, ORIGINALS, PART_KINDS } from '../../../actors/node/variants.ts';
import { unboundIn } from '../../../machines/placeholders.ts';
import { UsageError } from '../../files/errors.ts';
import { unknownKeyProblem } from '../../files/spelling.ts';
import { isTable } from '../../files/toml.ts';
import { configJson } from '../../ui/charts/read.ts';
import type { Change } from '../../ui/dashboard/facts.ts';

/** The mempool turns `txLifecycle` into a table, and runs no actor of it. */
const REPLACEABLE = Object.keys(ORIGINALS).filter((id) => id !== 'txLifecycle');
const MAX_CODE_LENGTH = 600;

export const variantsIn = (machines: Machines = {}): AnyStateMachine[] =>
  Object.values<AnyStateMachine | undefined>({ ...machines }).filter((variant) => variant !== undefined);

function checkParts(variant: AnyStateMachine, original: AnyStateMachine): void {
  const named = new Set(configJson(variant).split(/[^\w.-]+/));
  const placeholders = unboundIn(original);
  for (const kind of PART_KINDS) {
    const known = Object.keys(original.implementations[kind]);
    for (const [name, part] of Object.entries(changedParts(variant, kind))) {
      const at = `machines.${variant.id}: ${kind}.${name}`;
      const isSameChart = variant.config === original.config;
      if (!known.includes(name) && (isSameChart || !named.has(name)))
        throw new UsageError(`${at} ${unknownKeyProblem(name, known)}`);
      if (isSameChart && placeholders.includes(`${variant.id}.${name}`))
        throw new UsageError(`${at} cannot be replaced, since the node binds it to its own data`);
      if (kind === 'guards' && typeof part !== 'function') throw new UsageError(`${at} must be a function`);
    }
  }
}

/** Throws UsageError. */
export function checkMachines(machines: unknown): void {
  if (!isTable(machines) || 'implementations' in machines)
    throw new UsageError('machines must give each variant under its id: { hare: hare.provide({ guards }) }');
  for (const [id, variant] of Object.entries(machines)) {
    const original = REPLACEABLE.includes(id) ? ORIGINALS[id] : undefined;
    if (!original) throw new UsageError(`machines.${id} ${unknownKeyProblem(id, REPLACEABLE)}`);
    if (variant === undefined) continue;
    if (!isTable(variant) || variant.id !== id || !('implementations' in variant))
      throw new UsageError(`machines.${id} must be a variant of the ${id} machine`);
    checkParts(variant as never, original);
  }
}

export function changesIn(machines: Machines | undefined): Change[] {
  return variantsIn(machines).flatMap((variant): Change[] => {
    const machine = variant.id;
    // Every part of a chart that was written anew is another function, whether or not it does the same.
    if (variant.config !== ORIGINALS[machine]?.config)
      return [{ machine, kind: 'chart', name: '', code: '' }];
    return PART_KINDS.flatMap((kind) =>
      Object.entries(changedParts(variant, kind)).map(([name, part]) => ({
        machine,
        kind: kind.slice(0, -1),
        name,
        code: kind === 'guards' || kind === 'delays' ? String(part).slice(0, MAX_CODE_LENGTH) : '',
      })),
    );
  });
}
