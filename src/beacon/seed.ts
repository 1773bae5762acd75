import { concat, fromHex, type Hex, sha256Hex, u32, utf8 } from '../bytes.ts';

/** Starts everything that the run of `epoch` signs, proves or hashes. */
export const prefix = (tag: string, genesisHash: Hex, epoch: number): Uint8Array =>
  concat(utf8(`${tag}\0`), fromHex(genesisHash), u32(epoch));

export const genesisBeacon = (genesisHash: Hex): Hex => sha256Hex(prefix('TBGenesis', genesisHash, 0));

/** The beacon of the epoch after `epoch`, when no block of `epoch` carried a certificate. */
export const fallbackBeacon = (genesisHash: Hex, epoch: number, beacon: Hex): Hex =>
  sha256Hex(prefix('TBFallback', genesisHash, epoch), fromHex(beacon));
