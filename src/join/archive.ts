// A snapshot as the frames of a file: its manifest, the hash and the layer of the next block, and its chunks.
import { fromHex, type Hex, sha256Hex, toHex } from '../bytes.ts';
import { Chain } from '../chain/chain.ts';
import type { Genesis } from '../chain/genesis.ts';
import { KEYS } from '../chain/keys.ts';
import {
  answerLayersRequest,
  encodeLayersRequest,
  readLayersReply,
  type SyncedLayer,
} from '../chain/layers.ts';
import { leftOutWrites } from '../chain/writes.ts';
import { Malformed, wellFormed } from '../errors.ts';
import { encodeCertificate } from '../hare/certificate.ts';
import { Validity } from '../hare/validity.ts';
import { formatTrust, type Trust } from '../light/trust.ts';
import type { Ports, Store, Write } from '../ports.ts';
import { proposalId } from '../proposal/proposal.ts';
import { MAX_CHUNK_ROWS, percentAt, readChunk } from './chunks.ts';
import { encodeManifest, type Manifest, readManifest } from './manifest.ts';
import { encodeChunkRequest } from './offers.ts';
import { emptyStore, Restore } from './restore.ts';

type Identity = { genesis: Genesis; genesisHash: Hex };

export interface Archived {
  manifest: Manifest;
  rows: number;
}

/** A node's chain, or the admin port of a node that runs. */
export interface ArchiveSource {
  start(): Promise<{ manifest: Uint8Array; layer: Uint8Array }>;
  chunk(request: Uint8Array): Promise<Uint8Array>;
}

/** The latest state whose root is in a block is the head's parent's. The head goes with it, so nothing is lost. */
export function archiveStart(chain: Chain): { manifest: Uint8Array; layer: Uint8Array } {
  const { layer } = chain.head;
  wellFormed(
    chain.protocol(layer).signalsInState,
    'the chain runs protocol 1, and snapshots need protocol 2',
  );
  const manifest = encodeManifest(chain, layer - 1);
  wellFormed(manifest, 'the node has too few layers for a snapshot: let it commit two more');
  return { manifest, layer: answerLayersRequest(chain, encodeLayersRequest({ from: layer, count: 1 })) };
}

/** Each chunk is verified first, so damaged data makes no archive. */
export async function writeArchive(
  chain: Identity,
  source: ArchiveSource,
  write: (frame: Uint8Array) => Promise<unknown>,
  onProgress: (percent: number) => void,
): Promise<Archived> {
  const start = await source.start();
  const manifest = readManifest(chain, start.manifest);
  await write(start.manifest);
  await write(fromHex(manifest.next.hash));
  await write(start.layer);
  for (let rows = 0, from: string | undefined; ; ) {
    const request = { from, rows: MAX_CHUNK_ROWS };
    const bytes = await source.chunk(encodeChunkRequest(manifest.base.layer, request));
    const chunk = readChunk(manifest.next.parentAppHash, request, bytes);
    wellFormed(chunk, 'the node pruned the state meanwhile: stop it first, or raise storage.keep_layers');
    await write(bytes);
    [rows, from] = [rows + chunk.rows.length, chunk.end];
    if (chunk.isLast) return { manifest, rows };
    onProgress(percentAt(from));
  }
}

/** As a rollback leaves a layer: the node executes it when it starts. */
function layerWrites(store: Store, genesisHash: Hex, { decision, data }: SyncedLayer): Write[] {
  const { layer } = decision;
  return [
    [KEYS.certificate(layer), encodeCertificate(decision)],
    ...data.proposals.map((bytes): Write => [KEYS.proposal(proposalId(genesisHash, bytes)), bytes]),
    ...data.bodies.flatMap((raw): Write[] => {
      const id = sha256Hex(raw);
      return [[KEYS.body(id), raw], ...leftOutWrites(store, id, layer)];
    }),
  ];
}

/** The store holds no layers. Throws Malformed, and then leaves it empty. */
export async function restoreArchive(
  ports: Pick<Ports, 'store' | 'journal' | 'verifier'>,
  identity: Identity,
  read: () => Promise<Uint8Array>,
  {
    trust,
    onProgress,
  }: { trust?: Pick<Trust, 'layer' | 'hash'> | undefined; onProgress(percent: number): void },
): Promise<Archived> {
  const { store, verifier } = ports;
  const manifest = readManifest(identity, await read());
  const { next } = manifest;
  wellFormed(toHex(await read()) === next.hash, 'its manifest is damaged');
  wellFormed(
    !trust || formatTrust(trust) === formatTrust(next),
    `it rests on the block ${formatTrust(next)}, and not on the trusted one`,
  );
  const [layer] = readLayersReply(
    await read(),
    { from: next.layer, count: 1 },
    identity.genesisHash,
    ({ parent, set }) => parent === next.parent && set.id === next.setId,
  ).layers;
  wellFormed(layer && !layer.isHollow, 'it lacks the data of its last layer');
  const restore = new Restore(ports, identity);
  let rows = 0;
  try {
    await restore.begin(manifest);
    for (let isLast = false; !isLast; ) {
      const chunk = restore.verify({ from: restore.from, rows: MAX_CHUNK_ROWS }, await read());
      wellFormed(chunk, 'a chunk is empty');
      await restore.add(chunk);
      [rows, isLast] = [rows + chunk.rows.length, chunk.isLast];
      onProgress(percentAt(chunk.end));
    }
    await restore.finish();
    const chain = new Chain(store, identity.genesis);
    await chain.open();
    wellFormed(new Validity(chain, verifier).ofDecision(layer.decision), 'its certificate is invalid');
    await store.write(layerWrites(store, identity.genesisHash, layer), { sync: true });
  } catch (error) {
    if (error instanceof Malformed) await emptyStore(store);
    throw error;
  }
  return { manifest, rows };
}
