import type { Hex } from '../bytes.ts';
import type { Tx } from '../tx/tx.ts';

/** The txs that proposals or blocks of unapplied layers name. ProcessProposal bounds how many. */
export class Links {
  readonly #byId = new Map<Hex, { tx: Tx; layers: number[] }>();
  readonly #byLayer = new Map<number, Hex[]>();

  get(id: Hex): Tx | undefined {
    return this.#byId.get(id)?.tx;
  }

  lowestLayer(id: Hex): number | undefined {
    const link = this.#byId.get(id);
    return link && Math.min(...link.layers);
  }

  idsOf(layer: number): readonly Hex[] {
    return this.#byLayer.get(layer) ?? [];
  }

  /** In the order they were linked. */
  *sentBy(sender: Hex): Generator<Tx> {
    for (const { tx } of this.#byId.values()) if (tx.sender === sender) yield tx;
  }

  /** False if the layer named it already. */
  add(layer: number, tx: Tx): boolean {
    const link = this.#byId.get(tx.id) ?? { tx, layers: [] };
    if (link.layers.includes(layer)) return false;
    link.layers.push(layer);
    this.#byId.set(tx.id, link);
    const ids = this.#byLayer.get(layer) ?? [];
    ids.push(tx.id);
    this.#byLayer.set(layer, ids);
    return true;
  }

  /** Drops every layer up to `last`. Gives those layers, and the txs that are no longer linked at all. */
  dropThrough(last: number): { layers: number[]; ids: Hex[] } {
    const layers = [...this.#byLayer.keys()].filter((layer) => layer <= last);
    const ids: Hex[] = [];
    for (const layer of layers) {
      for (const id of this.idsOf(layer)) {
        const link = this.#byId.get(id);
        if (!link) continue;
        link.layers = link.layers.filter((other) => other > last);
        if (link.layers.length > 0) continue;
        this.#byId.delete(id);
        ids.push(id);
      }
      this.#byLayer.delete(layer);
    }
    return { layers, ids };
  }
}
