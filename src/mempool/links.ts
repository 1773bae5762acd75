import type { Hex } from '../bytes.ts';
import type { Tx } from '../tx/tx.ts';

/** A tx is linked while a proposal of an unapplied layer names it (M3). ProcessProposal bounds how many. */
export class Links {
  /** A node links to the open layer alone, so a search of all is short. */
  readonly #byLayer = new Map<number, Map<Hex, Tx>>();

  get(id: Hex): Tx | undefined {
    for (const txs of this.#byLayer.values()) {
      const tx = txs.get(id);
      if (tx) return tx;
    }
    return undefined;
  }

  idsOf(layer: number): readonly Hex[] {
    return [...(this.#byLayer.get(layer)?.keys() ?? [])];
  }

  /** They come layer by layer, as they were linked. One that several layers name comes as often. */
  *sentBy(sender: Hex): Generator<Tx> {
    for (const txs of this.#byLayer.values())
      for (const tx of txs.values()) if (tx.sender === sender) yield tx;
  }

  has(layer: number, id: Hex): boolean {
    return this.#byLayer.get(layer)?.has(id) ?? false;
  }

  add(layer: number, tx: Tx): void {
    const txs = this.#byLayer.get(layer) ?? new Map<Hex, Tx>();
    this.#byLayer.set(layer, txs.set(tx.id, tx));
  }

  /** This drops every layer up to `last`, and gives those layers and the txs that are no longer linked. */
  dropThrough(last: number): { layers: number[]; ids: Hex[] } {
    const layers = [...this.#byLayer.keys()].filter((layer) => layer <= last);
    const named = layers.flatMap((layer) => this.idsOf(layer));
    for (const layer of layers) this.#byLayer.delete(layer);
    return { layers, ids: named.filter((id) => !this.get(id)) };
  }
}
