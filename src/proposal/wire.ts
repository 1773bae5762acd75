import { fromHex, type Hex, sha256Hex } from '../bytes.ts';
import { wellFormed } from '../errors.ts';
import { decode, encode, encodeLists, hexList, limitFields } from '../proto/codec.ts';
import { BundleSchema, FetchRequestSchema } from '../proto/gen/peer_pb.ts';
import type { Bundle, Wanted } from './layer-data.ts';
import { proposalId } from './proposal.ts';

export const MAX_IDS_PER_FETCH = 10_000;
/** What protobuf adds to an item, at most. */
const FRAMING_BYTES = 16;

/** Asks for as many of each kind as one request may. */
export const encodeFetch = ({ proposalIds, txIds }: Wanted): Uint8Array => {
  const join = (ids: readonly Hex[]): Uint8Array => fromHex(ids.slice(0, MAX_IDS_PER_FETCH).join(''));
  return encode(FetchRequestSchema, { proposalIds: join(proposalIds), txIds: join(txIds) });
};

export function decodeFetch(bytes: Uint8Array): Wanted {
  const wire = decode(FetchRequestSchema, bytes);
  const [proposalIds, txIds] = [
    hexList(wire.proposalIds, 32, 'proposal ids'),
    hexList(wire.txIds, 32, 'tx ids'),
  ];
  wellFormed(Math.max(proposalIds.length, txIds.length) <= MAX_IDS_PER_FETCH, 'a fetch names too many ids');
  return { proposalIds, txIds };
}

export const encodeBundle = ({ proposals, bodies }: Bundle): Uint8Array => encodeLists(proposals, bodies);
export const decodeBundle = (bytes: Uint8Array): Bundle => decode(BundleSchema, bytes);

/** By id. */
export interface Fetched {
  proposals: ReadonlyMap<Hex, Uint8Array>;
  bodies: ReadonlyMap<Hex, Uint8Array>;
}

function byId(
  items: readonly Uint8Array[],
  asked: readonly Hex[],
  idOf: (item: Uint8Array) => Hex,
): Map<Hex, Uint8Array> {
  const open = new Set(asked);
  const found = new Map<Hex, Uint8Array>();
  for (const item of items) {
    const id = idOf(item);
    wellFormed(open.delete(id), 'WrongHash: it sent data that was not asked for');
    // A view would keep the whole reply alive, with whatever pads it.
    found.set(id, new Uint8Array(item));
  }
  return found;
}

/** Each item must have been asked for as what it is, and stand once. Throws Malformed. */
export function readFetchReply(genesisHash: Hex, asked: Wanted, reply: Uint8Array): Fetched {
  const { proposals, bodies } = decodeBundle(limitFields(BundleSchema, reply));
  return {
    proposals: byId(proposals, asked.proposalIds, (bytes) => proposalId(genesisHash, bytes)),
    bodies: byId(bodies, asked.txIds, (raw) => sha256Hex(raw)),
  };
}

/** The room that is left in a reply. */
export class Budget {
  #bytes: number;

  constructor(maxBytes: number) {
    this.#bytes = maxBytes - 4 * FRAMING_BYTES;
  }

  get isSpent(): boolean {
    return this.#bytes < 0;
  }

  /** Looks up items until one does not fit. Those not found are left out. */
  take<Key>(keys: Iterable<Key>, find: (key: Key) => Uint8Array | undefined): Uint8Array[] {
    const taken: Uint8Array[] = [];
    for (const key of keys) {
      if (this.isSpent) break;
      const item = find(key);
      if (!item) continue;
      this.#bytes -= item.length + FRAMING_BYTES;
      if (!this.isSpent) taken.push(item);
    }
    return taken;
  }
}
