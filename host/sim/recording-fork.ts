import type { Entry, Fork } from '../ui/dashboard/facts.ts';

/** The first layer that has two decisions, if one has. `nodesOf` gives the nodes that hold a validator's key. */
export function findFork(
  entries: readonly Entry[],
  nodesOf: (validator: string) => string[],
): Fork | undefined {
  const layers = new Map<number, Fork['sides']>();
  for (const entry of entries) {
    if (entry.kind === 'block') {
      const side = layers.get(entry.layer)?.find(({ nodes }) => nodes.includes(entry.node));
      if (side) side.block ??= entry.hash;
    }
    if (entry.kind !== 'decided') continue;
    const { layer, iteration, set, signers, node } = entry;
    const sides = layers.get(layer) ?? [];
    const side = sides.find((known) => known.set === set);
    layers.set(layer, sides);
    if (!side) sides.push({ layer, iteration, set, signers, nodes: [node], block: undefined });
    else {
      side.nodes = [...new Set([...side.nodes, node])].sort();
      side.signers = [...new Set([...side.signers, ...signers])].sort();
    }
  }
  const [layer, sides] = [...layers].find(([, { length }]) => length > 1) ?? [];
  if (!layer || !sides) return undefined;
  const signed = sides.flatMap(({ signers }) => signers);
  const twice = new Set(signed.filter((name, i) => signed.indexOf(name) !== i));
  return { layer, sides, culprits: [...twice].map((name) => ({ name, nodes: nodesOf(name) })) };
}
