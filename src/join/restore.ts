// Turns a snapshot's chunks into a store from which a node starts.
import { asBuffer, type Hex } from '../bytes.ts';
import { stageState, startAt } from '../chain/base.ts';
import { readJson, toJson } from '../chain/format.ts';
import type { Genesis } from '../chain/genesis.ts';
import { Journal } from '../chain/journal.ts';
import { KEYS } from '../chain/keys.ts';
import { deleteAll, type Progress } from '../chain/rebuild.ts';
import { invariant } from '../errors.ts';
import type { Ports, Store } from '../ports.ts';
import { type Chunk, type ChunkRequest, readChunk } from './chunks.ts';
import { type Manifest, readManifest } from './manifest.ts';

/** How far a download has come. It is stored after each chunk's rows. */
interface Mark {
  /** The trusted block, from which the manifest was verified. */
  trust: string;
  /** In base64. */
  manifest: string;
  from?: string;
}

/** A store that holds no more than genesis has nothing to lose. */
export const holdsLayers = (store: Store): boolean => (readJson<number>(store, KEYS.head) ?? 0) > 0;

/** What gives the other rows their meaning goes first. */
export async function emptyStore(store: Store): Promise<void> {
  await store.write(
    [KEYS.format, KEYS.head, KEYS.base, KEYS.join].map((key) => [key, undefined]),
    { sync: true },
  );
  await deleteAll(store, '');
}

/** One snapshot on its way into a store. The store has no format until the last write, so no node runs on a part. */
export class Restore {
  readonly #ports: Pick<Ports, 'store' | 'journal'>;
  readonly #chain: { genesis: Genesis; genesisHash: Hex };
  #mark: Mark | undefined;
  #manifest: Manifest | undefined;

  constructor(ports: Pick<Ports, 'store' | 'journal'>, chain: { genesis: Genesis; genesisHash: Hex }) {
    this.#ports = ports;
    this.#chain = chain;
  }

  get manifest(): Manifest {
    invariant(this.#manifest, 'a restore has begun');
    return this.#manifest;
  }

  /** The key that ended the last stored chunk. */
  get from(): string | undefined {
    return this.#mark?.from;
  }

  /** Takes up a download that was begun from the same trusted block, if there is one. */
  resume(trust: string): Manifest | undefined {
    const mark = readJson<Mark>(this.#ports.store, KEYS.join);
    if (mark?.trust !== trust || readJson<Hex>(this.#ports.store, KEYS.genesis) !== this.#chain.genesisHash)
      return undefined;
    this.#mark = mark;
    this.#manifest = readManifest(this.#chain, Buffer.from(mark.manifest, 'base64'));
    return this.#manifest;
  }

  /** Empties the store. */
  async begin(manifest: Manifest, trust = ''): Promise<void> {
    const { store } = this.#ports;
    invariant(!holdsLayers(store), 'a restore overwrites no chain');
    await emptyStore(store);
    await store.write([[KEYS.genesis, toJson(this.#chain.genesisHash)]], { sync: true });
    this.#manifest = manifest;
    await this.#note({ trust, manifest: asBuffer(manifest.bytes).toString('base64') });
  }

  /** Throws Malformed. */
  verify(request: ChunkRequest, bytes: Uint8Array): Chunk | undefined {
    return readChunk(this.manifest.next.parentAppHash, request, bytes);
  }

  async add({ rows, end }: Chunk): Promise<void> {
    invariant(this.#mark, 'a restore has begun');
    await stageState(this.#ports.store, rows);
    await this.#note({ ...this.#mark, from: end });
  }

  /** The journal is doubted first: the key may have signed elsewhere, and a snapshot does not show where. */
  async finish(onProgress?: Progress): Promise<void> {
    const { store } = this.#ports;
    const { base, next } = this.manifest;
    const { bodyHash, ...header } = base;
    const journal = new Journal(this.#ports.journal);
    await journal.open();
    await journal.doubt();
    const empty = { proposers: [], txIds: [], txBytes: 0, events: [], emptyRun: 0 };
    const record = { ...header, appHash: next.parentAppHash, ...empty };
    await startAt(store, this.#chain.genesis, { record, bodyHash }, onProgress);
    await store.write([[KEYS.join, undefined]], { sync: true });
  }

  #note(mark: Mark): Promise<void> {
    this.#mark = mark;
    return this.#ports.store.write([[KEYS.join, toJson(mark)]], { sync: true });
  }
}
