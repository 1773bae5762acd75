import type { Hex } from '../../../src/bytes.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import type { Cluster } from '../cluster.ts';
import type { SimNode } from '../sim-node.ts';
import { type Fail, Roll } from './roll.ts';

/** Counts the committed signals by itself, sets `Cluster.agreed`, and holds every honest node to that. */
export class SignalCount {
  /** The operators whose signals are in a block. */
  readonly signalled = new Set<Hex>();
  /** An epoch has ended since the last signal came. */
  isSettled = false;
  readonly #cluster: Cluster;
  readonly #name: string;
  /** By tx id. */
  readonly #operators: ReadonlyMap<Hex, Hex>;
  #counted = 0;

  constructor(
    cluster: Cluster,
    name: string,
    operators: ReadonlyMap<Hex, Hex>,
    honest: readonly SimNode[],
    fail: Fail,
  ) {
    this.#cluster = cluster;
    this.#name = name;
    this.#operators = operators;
    cluster.observe({
      committed: (node) => {
        const chain = node.handle?.chain;
        while (chain && this.#counted < chain.head.layer) this.#count(chain, ++this.#counted);
        const problem = chain && honest.includes(node) && this.#problemIn(chain);
        if (problem) fail('upgrade', `${node.name}, after layer ${chain.head.layer}, ${problem}`);
      },
    });
  }

  #count(chain: Chain, layer: number): void {
    const { layersPerEpoch, mode } = chain.params;
    for (const id of chain.block(layer)?.txIds ?? []) {
      const operator = this.#operators.get(id);
      if (operator) this.signalled.add(operator);
    }
    if (layer % layersPerEpoch !== 0) return;
    this.isSettled = this.signalled.size === this.#operators.size;
    const firstLayer = layer + layersPerEpoch + 1;
    const roll = new Roll(this.#cluster, firstLayer);
    const weight = roll.weightOf(
      roll.validators.flatMap(({ operator }, place) => (this.signalled.has(operator) ? place : [])),
    );
    if (mode === 'majority' ? weight === roll.total : 3n * weight > 2n * roll.total)
      this.#cluster.agreed ??= { name: this.#name, firstLayer };
  }

  #problemIn({ head, upgrades, params }: Chain): string | undefined {
    const agreed = this.#cluster.agreed?.firstLayer ?? Infinity;
    const expected = head.layer >= agreed - params.layersPerEpoch - 1 ? agreed : undefined;
    const found = upgrades.scheduled.find(({ name }) => name === this.#name)?.firstLayer;
    if (found !== expected)
      return `has ${this.#name} scheduled for ${found ?? 'no layer'}, not for ${expected ?? 'no layer'}`;
    const hasBegun = head.events.some(({ type }) => type === 'upgrade');
    return hasBegun === (head.layer === agreed)
      ? undefined
      : `has ${hasBegun ? '' : 'not '}begun ${this.#name}`;
  }
}
