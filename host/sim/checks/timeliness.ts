// What must hold once the network is timely.

import type { Hex } from '../../../src/bytes.ts';
import type { BlockRecord } from '../../../src/chain/chain.ts';
import type { Cluster } from '../cluster.ts';
import { longestDelayMs } from '../hub.ts';
import type { SimNode } from '../sim-node.ts';
import type { Fail } from './roll.ts';
import { decidedProposals } from './validity.ts';

/** The wait for proposals may have to double four times before honest ones are in time again. */
export const FAIR_LAYERS = 10;
/** A node that is behind gets this long to find an honest peer, and this long for each layer. */
const CATCH_UP = { searchMs: 15_000, perLayerMs: 100 };

export class Timeliness {
  readonly #cluster: Cluster;
  readonly #honest: readonly SimNode[];
  readonly #fail: Fail;
  readonly #maxSkewMs: number;
  /** When each layer was first committed, from the first that began on a timely network. */
  readonly #commitsMs: number[] = [];
  /** By tx id: the node that acknowledged it, and the highest layer then. */
  readonly #waiting = new Map<Hex, { by: string; height: number }>();
  #height = 0;
  #isTimely = false;

  /** `maxSkewMs` is the most by which an honest clock is ever wrong. */
  constructor(cluster: Cluster, honest: readonly SimNode[], maxSkewMs: number, fail: Fail) {
    this.#cluster = cluster;
    this.#honest = honest;
    this.#maxSkewMs = maxSkewMs;
    this.#fail = fail;
    for (const node of honest) {
      node.observers.push({
        committed: (_, block) => this.#judge(block),
        starting: () => this.#isTimely && this.#expectToCatchUp(node),
      });
    }
  }

  get hasBegun(): boolean {
    return this.#isTimely;
  }

  /** The faults have healed, and the adversary has given up the schedule. */
  begin(): void {
    this.#isTimely = true;
    for (const node of this.#honest) if (node.handle) this.#expectToCatchUp(node);
  }

  /** An honest node has acknowledged a tx that is its sender's next. */
  expectToLand(id: Hex, { name, handle }: SimNode): void {
    if (this.#isTimely && handle?.chain.head.layer === this.#height && !this.#waiting.has(id))
      this.#waiting.set(id, { by: name, height: this.#height });
  }

  #expectToCatchUp(node: SimNode): void {
    const [target, behind] = [this.#height, this.#height - node.height];
    // A node that is one layer behind is left to Hare's pull, and to the check of progress.
    if (behind < 2) return;
    const { clock, hub } = this.#cluster;
    const boundMs =
      CATCH_UP.searchMs +
      behind * (CATCH_UP.perLayerMs + 2 * longestDelayMs(hub.weather)) +
      this.#transferMs(node);
    clock.setTimeout(() => {
      if (node.height >= target) return;
      this.#fail(
        'catching-up',
        `${node.name} was ${behind} layers behind, and ${boundMs} ms later still lacks ${target - node.height} of them`,
      );
    }, boundMs);
  }

  /** On a limited link: time to find out how little one reply may hold, and to carry each layer three times. */
  #transferMs(node: SimNode): number {
    const { rates, weather } = this.#cluster.hub;
    const rate = rates.get(node.name) ?? (weather.bandwidth ?? 0) / 8000;
    const chain = this.#honest.find(({ height }) => height === this.#height)?.handle?.chain;
    if (!rate || !chain) return 0;
    let bytes = 0;
    for (let layer = node.height + 1; layer <= this.#height; layer++) {
      bytes += (chain.certificate(layer)?.length ?? 0) + (chain.block(layer)?.txBytes ?? 0);
      for (const proposal of decidedProposals(chain, layer)) bytes += proposal.bytes.length;
    }
    return 2 * CATCH_UP.searchMs + Math.ceil((3 * bytes) / rate);
  }

  #judge({ layer, timeMs, txIds }: BlockRecord): void {
    for (const id of txIds) this.#waiting.delete(id);
    if (layer <= this.#height) return;
    this.#height = layer;
    const { clock, genesis } = this.#cluster;
    // Each block is at least 1 ms later than its parent, whatever the clocks say.
    const slackMs = genesis.params.clockDriftMs + this.#maxSkewMs + layer;
    const aheadMs = timeMs - clock.now();
    if (aheadMs > slackMs)
      this.#fail('block-time', `layer ${layer} is stamped ${aheadMs} ms ahead of the clocks`);
    if (!this.#isTimely) return;
    this.#commitsMs.push(clock.now());
    const longAgoMs = this.#commitsMs.length > FAIR_LAYERS ? this.#commitsMs.shift() : undefined;
    if (longAgoMs !== undefined && timeMs < longAgoMs - slackMs)
      this.#fail(
        'block-time',
        `layer ${layer} is stamped ${-aheadMs} ms behind the clocks, before layer ${layer - FAIR_LAYERS} ended`,
      );
    for (const [id, { by, height }] of this.#waiting) {
      if (layer < height + FAIR_LAYERS) break;
      this.#fail(
        'fairness',
        `${by} acknowledged tx ${id} at height ${height}, and it is in none of the next ${FAIR_LAYERS} layers`,
      );
    }
  }
}
