// What must hold in every state. A set is the names of its values, in order.
import type { CheckedNode } from '../design/checks.ts';

export interface ExploredNode extends CheckedNode {
  /** What one of its machines threw. */
  error: string | undefined;
}

/** Is given the honest nodes, and returns what is wrong, if anything is. */
export type ExploreCheck = (nodes: readonly ExploredNode[]) => string | undefined;

const show = (set: readonly string[] = []): string => `{${set.join(', ')}}`;

const eachNode =
  (check: (node: ExploredNode, all: readonly ExploredNode[]) => string | undefined): ExploreCheck =>
  (nodes) =>
    nodes.map((node) => check(node, nodes)).find(Boolean);

export const CHECKS: Record<string, ExploreCheck> = {
  agreement: eachNode(({ name, decided }, all) => {
    const other = decided && all.find((node) => node.decided && show(node.decided) !== show(decided));
    return other && `${name} decided ${show(decided)} and ${other.name} decided ${show(other.decided)}`;
  }),
  inclusion: eachNode(({ name, input, decided }, all) => {
    const lost =
      decided && input.find((value) => !decided.includes(value) && all.every((n) => n.input.includes(value)));
    return lost && `${name} decided ${show(decided)}, although every honest input has ${lost}`;
  }),
  exclusion: eachNode(({ name, decided }, all) => {
    const foreign = decided?.find((value) => all.every(({ input }) => !input.includes(value)));
    return foreign && `${name} decided ${show(decided)}, although no honest input has ${foreign}`;
  }),
  'sign-once': eachNode(({ name, signed }) => {
    const twice = signed.find((a, i) =>
      signed.some((b, j) => j < i && a.type === b.type && a.iteration === b.iteration),
    );
    return (
      twice && `${name} signed two different messages as its ${twice.type} of iteration ${twice.iteration}`
    );
  }),
  crash: eachNode(({ name, error }) => error && `a machine of ${name} threw: ${error}`),
};
