// The `snapshot` protocol.
import { EMPTY } from '../bytes.ts';
import type { Chain } from '../chain/chain.ts';
import { wellFormed } from '../errors.ts';
import { LightError } from '../light/trust.ts';
import { decode, encode, safeInteger } from '../proto/codec.ts';
import { OfferSchema, SnapshotRequestSchema } from '../proto/gen/light_pb.ts';
import { type ChunkRequest, encodeChunk, MAX_CHUNK_ROWS } from './chunks.ts';
import { encodeManifest } from './manifest.ts';

/** The next block holds a state's root, and the certificate of the one after signs that block. */
const LAYERS_TO_PROVE = 2;
const MAX_OFFER_BYTES = 16 << 10;

export const OFFER_REQUEST = encode(SnapshotRequestSchema, {});

export const encodeChunkRequest = (layer: number, { from, rows }: ChunkRequest): Uint8Array =>
  encode(SnapshotRequestSchema, { layer: BigInt(layer), rows, ...(from !== undefined && { from }) });

function offerOf(chain: Chain, snapshotLayers: number): Uint8Array {
  if (snapshotLayers === 0) return encode(OfferSchema, { isOff: true });
  const provable = Math.max(0, chain.head.layer - LAYERS_TO_PROVE);
  return encode(OfferSchema, {
    manifest: encodeManifest(chain, provable - (provable % snapshotLayers)) ?? EMPTY,
    isProtocol1: !chain.protocol(chain.head.layer).signalsInState,
  });
}

/** Throws Malformed. */
export function answerChunkRequest(chain: Chain, request: Uint8Array): Uint8Array {
  const { layer, from, rows } = decode(SnapshotRequestSchema, request);
  wellFormed(rows >= 1 && rows <= MAX_CHUNK_ROWS, 'the number of rows is out of bounds');
  const trie = chain.stateAt(safeInteger(layer, 'layer'));
  return trie ? encodeChunk(trie, { from, rows }) : EMPTY;
}

/** A node that offers snapshots serves any state that it keeps, so that all such peers can help. Throws Malformed. */
export function answerSnapshotRequest(chain: Chain, snapshotLayers: number, request: Uint8Array): Uint8Array {
  if (decode(SnapshotRequestSchema, request).layer === 0n) return offerOf(chain, snapshotLayers);
  return snapshotLayers > 0 ? answerChunkRequest(chain, request) : EMPTY;
}

/** Gives the encoded manifest. Throws Malformed, or LightError if the peer has no snapshot. */
export function readOffer(reply: Uint8Array): Uint8Array {
  wellFormed(reply.length <= MAX_OFFER_BYTES, 'its offer is too large');
  const { manifest, isOff, isProtocol1 } = decode(OfferSchema, reply);
  if (manifest.length > 0) return manifest;
  if (isOff) throw new LightError('unavailable', 'it offers no snapshots: set storage.snapshot_layers on it');
  throw new LightError(
    'unavailable',
    isProtocol1 ? 'its chain runs protocol 1, and snapshots need protocol 2' : 'it has made no snapshot yet',
  );
}
