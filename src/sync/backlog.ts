import type { SyncedLayer } from '../chain/layers.ts';

/** Nothing more is asked for or taken while the layers that wait hold this much. */
const MAX_BACKLOG_BYTES = 16 << 20;

/** Downloaded layers that wait to be executed. */
export class Backlog {
  readonly #layers = new Map<number, SyncedLayer>();
  /** A layer's data keeps its whole reply in memory, so a reply counts until its last layer goes. */
  #replies: { last: number; bytes: number }[] = [];

  get hasRoom(): boolean {
    return this.#replies.reduce((sum, { bytes }) => sum + bytes, 0) < MAX_BACKLOG_BYTES;
  }

  get(layer: number): SyncedLayer | undefined {
    return this.#layers.get(layer);
  }

  /** Takes those of a reply's layers that are new, or bring the data of a hollow one. */
  add(layers: readonly SyncedLayer[], replyBytes: number): void {
    const better = layers.filter(({ decision, isHollow }) => {
      const held = this.get(decision.layer);
      return !held || (held.isHollow && !isHollow);
    });
    for (const layer of better) this.#layers.set(layer.decision.layer, layer);
    const last = better.at(-1)?.decision.layer;
    if (last !== undefined) this.#replies.push({ last, bytes: replyBytes });
  }

  discardBelow(open: number): void {
    for (const layer of this.#layers.keys()) if (layer < open) this.#layers.delete(layer);
    this.#replies = this.#replies.filter(({ last }) => last >= open);
  }
}
