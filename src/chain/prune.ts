// Deletes the oldest layers, a bounded step at a time. docs/storage.md says what is kept.
import { asBuffer, type Hex } from '../bytes.ts';
import { wellFormed } from '../errors.ts';
import { decodeCertificate } from '../hare/certificate.ts';
import { checkpointWrites } from '../light/serve.ts';
import { type Store, scanPrefix, type Write } from '../ports.ts';
import { decodeTx } from '../tx/decode.ts';
import { type Base, readBase } from './base.ts';
import type { BlockRecord, Chain } from './chain.ts';
import { countSignals } from './early-signals.ts';
import { readJson } from './format.ts';
import { KEYS } from './keys.ts';
import { byParty } from './writes.ts';

/** Sync, pulls and subscribers read a few layers behind the head. */
export const MIN_KEEP_LAYERS = 10;
/** The base rises by at most this many layers at a time, and only once all up to it are deleted. */
const STRIDE_LAYERS = 100;
/** A step ends with the part that takes it to this many rows. */
const STEP_ROWS = 500;
/** About what a row takes on disk, besides the txs in it. They only tell the store when compacting is worth while. */
const [ROW_BYTES, NODE_BYTES] = [100, 400];

/** Deleting it twice does no harm. The last part of a layer has all the rows from which the others are found. */
interface Part {
  keys?: string[];
  /** Txs that the layer left out. Their bodies go unless a later layer did too. */
  leftOut?: { layer: number; id: Hex };
  bytes?: number;
  ends?: number;
}

const deletion = (key: string): Write => [key, undefined];

export class Pruner {
  readonly #store: Store;
  readonly #chain: Chain;
  readonly #keepLayers: number;
  #base: Base;
  #parts: AsyncIterator<Part> | undefined;

  /** The chain is open. */
  constructor(store: Store, chain: Chain, keepLayers: number) {
    this.#store = store;
    this.#chain = chain;
    this.#keepLayers = keepLayers;
    this.#base = readBase(store);
  }

  /** The layers that are too old, and not deleted yet. */
  get backlog(): number {
    return Math.max(this.#chain.head.layer - this.#keepLayers, this.#base.layer) - this.#base.swept;
  }

  /** One synced write, which must end before the next begins. There must be a backlog. */
  async step(): Promise<void> {
    if (this.#base.swept === this.#base.layer) await this.#raiseBase();
    const parts: Part[] = [];
    let { swept } = this.#base;
    for (let rows = 0; rows < STEP_ROWS && swept < this.#base.layer; ) {
      this.#parts ??= this.#partsOf(swept + 1);
      const part: Part = (await this.#parts.next()).value;
      parts.push(part);
      rows += part.keys?.length ?? 3;
      if (part.ends) [swept, this.#parts] = [part.ends, undefined];
    }
    this.#base = { ...this.#base, swept };
    await this.#chain.rebase(this.#base, () => parts.flatMap((part) => this.#keysOf(part).map(deletion)));
    this.#store.reclaim?.(
      parts.reduce((sum, { keys = [], bytes = 0 }) => sum + bytes + ROW_BYTES * keys.length, 0),
    );
  }

  async #raiseBase(): Promise<void> {
    const chain = this.#chain;
    const { swept, upgrades } = this.#base;
    const layer = swept + Math.min(this.backlog, STRIDE_LAYERS);
    // They are made of what the new base hides.
    const checkpoints = Array.from({ length: layer - swept }, (_, i) =>
      checkpointWrites(chain, swept + i),
    ).flat();
    if (checkpoints.length > 0) await this.#store.write(checkpoints, { sync: true });
    const isInState = chain.protocol(layer).signalsInState;
    this.#base = {
      layer,
      swept,
      upgrades: isInState ? upgrades : await countSignals(chain, this.#base, layer),
    };
  }

  #keysOf({ keys = [], leftOut }: Part): string[] {
    if (!leftOut) return keys;
    const { layer, id } = leftOut;
    const isLast = (readJson<number>(this.#store, KEYS.lastLeftOut(id)) ?? 0) <= layer;
    return [KEYS.leftOut(layer, id), ...(isLast ? [KEYS.body(id), KEYS.lastLeftOut(id)] : [])];
  }

  /** The layer becomes a base, so what goes is its txs and proposals, and the rest of the base before it. */
  async *#partsOf(layer: number): AsyncGenerator<Part> {
    const [store, { history, genesis }] = [this.#store, this.#chain];
    const block = readJson<BlockRecord>(store, KEYS.block(layer));
    const certificate = store.get(KEYS.certificate(layer));
    wellFormed(block && certificate, `layer ${layer} cannot be pruned, since a row of it is missing`);
    const keys = [KEYS.undo(layer), KEYS.stale(layer), KEYS.root(layer - 1)];
    if (layer > 1) keys.push(KEYS.block(layer - 1), KEYS.certificate(layer - 1), KEYS.bodyHash(layer - 1));
    keys.push(...decodeCertificate(certificate).set.proposalIds.map(KEYS.proposal));

    const parties = new Set<Hex>();
    for (const [first, { bodies }] of history.pages(layer, block.txIds.length)) {
      keys.push(KEYS.page(layer, first));
      const txs = bodies.map((raw, i) => decodeTx(genesis.app, raw, block.txIds[first + i]));
      const fresh = [...byParty(genesis.app, txs).keys()].filter((party) => !parties.has(party));
      for (const party of fresh) parties.add(party);
      yield {
        keys: [...txs.map(({ id }) => KEYS.place(id)), ...fresh.map((party) => KEYS.party(party, layer))],
      };
    }

    const prefix = KEYS.leftOut(layer, '');
    for await (const [key] of scanPrefix(store, prefix))
      yield { leftOut: { layer, id: key.slice(prefix.length) }, bytes: NODE_BYTES };

    const list = store.get(KEYS.stale(layer));
    const stale = list ? asBuffer(list).toString().split(',') : [];
    for (let at = 0; at < stale.length; at += STEP_ROWS) {
      const some = stale.slice(at, at + STEP_ROWS);
      yield { keys: some, bytes: NODE_BYTES * some.length };
    }
    yield { keys, bytes: block.txBytes + certificate.length, ends: layer };
  }
}
