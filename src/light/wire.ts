// Protobuf and hashing for the light client, which cannot use those of the node: they need Node's Buffer.
import {
  create,
  type DescMessage,
  fromBinary,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from '@bufbuild/protobuf';
import { sha256 } from '@noble/hashes/sha2.js';
import { bytesToHex, concatBytes, hexToBytes, utf8ToBytes } from '@noble/hashes/utils.js';
import type { Hex } from '../bytes.ts';
import { Malformed, wellFormed } from '../errors.ts';
import type { HeaderSchema, Header as WireHeader } from '../proto/gen/light_pb.ts';

// Each of these two fills most of a reply.
export const MAX_ANCESTORS = 1000;
export const GENESIS_PART_BYTES = 240 << 10;

/** The siblings of a path. Signers are fewer. */
const MAX_ITEMS = 256;

export const write = <D extends DescMessage>(schema: D, fields: MessageInitShape<D>): Uint8Array =>
  toBinary(schema, create(schema, fields));

export function read<D extends DescMessage>(schema: D, bytes: Uint8Array): MessageShape<D> {
  try {
    return fromBinary(schema, bytes, { readUnknownFields: false });
  } catch {
    throw new Malformed(`its ${schema.name} does not decode`);
  }
}

/** Equal-sized items that are laid end to end. */
export function itemsOf(bytes: Uint8Array, size: number): Uint8Array[] {
  wellFormed(bytes.length % size === 0, `a list is not a whole number of ${size}-byte items`);
  wellFormed(bytes.length <= MAX_ITEMS * size, 'a list is too long');
  return Array.from({ length: bytes.length / size }, (_, i) => bytes.subarray(i * size, (i + 1) * size));
}

export const bigEndian = (value: number, size: 4 | 8): Uint8Array =>
  hexToBytes(value.toString(16).padStart(2 * size, '0'));

export interface Header {
  hash: Hex;
  layer: number;
  parent: Hex;
  timeMs: number;
  /** The set that Hare decided. */
  setId: Hex;
  /** The state after the previous block. */
  parentAppHash: Hex;
  bodyHash: Hex;
}

export const hashHeader = (genesisHash: Hex, header: Omit<Header, 'hash'>): Hex =>
  bytesToHex(
    sha256(
      concatBytes(
        utf8ToBytes('leveret/block'),
        hexToBytes(genesisHash),
        bigEndian(header.layer, 8),
        hexToBytes(header.parent),
        bigEndian(header.timeMs, 8),
        hexToBytes(header.setId + header.parentAppHash + header.bodyHash),
      ),
    ),
  );

/** What the signatures of a protocol cover, on a chain that was upgraded to it. */
export const domainOf = (genesisHash: Hex, version: number): Hex =>
  bytesToHex(
    sha256(concatBytes(utf8ToBytes('leveret/domain'), hexToBytes(genesisHash), bigEndian(version, 4))),
  );

/** The sizes matter: a hash does not show where one of its parts ends. */
export function hashField(bytes: Uint8Array): Hex {
  wellFormed(bytes.length === 32, 'a hash is not 32 bytes');
  return bytesToHex(bytes);
}

export function readHeader(genesisHash: Hex, wire: WireHeader | undefined): Header {
  wellFormed(wire, 'a header is missing');
  const header = {
    layer: Number(wire.layer),
    parent: hashField(wire.parent),
    timeMs: Number(wire.timeMs),
    setId: hashField(wire.setId),
    parentAppHash: hashField(wire.parentAppHash),
    bodyHash: hashField(wire.bodyHash),
  };
  wellFormed([header.layer + 1, header.timeMs].every(Number.isSafeInteger), 'a header is out of range');
  return { hash: hashHeader(genesisHash, header), ...header };
}

export const headerToWire = (header: Header): MessageInitShape<typeof HeaderSchema> => ({
  layer: BigInt(header.layer),
  parent: hexToBytes(header.parent),
  timeMs: BigInt(header.timeMs),
  setId: hexToBytes(header.setId),
  parentAppHash: hexToBytes(header.parentAppHash),
  bodyHash: hexToBytes(header.bodyHash),
});
