import { fromHex, type Hex } from '../bytes.ts';
import { wellFormed } from '../errors.ts';
import { decode, encode, encodeLists, hexList } from '../proto/codec.ts';
import { BundleSchema, FetchRequestSchema } from '../proto/gen/peer_pb.ts';
import type { Bundle, Wanted } from './layer-data.ts';

const MAX_IDS_PER_FETCH = 10_000;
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
