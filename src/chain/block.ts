import {
  encodeOperations,
  encodePremiumVotes,
  encodePrices,
  type Injected,
} from '../../modules/exchange/rules/injected.ts';
import { fromHex, type Hex, sha256Hex, u32, u64, utf8 } from '../bytes.ts';
import type { ExecutableTx } from '../tx/tx.ts';

export interface BlockHeader {
  hash: Hex;
  layer: number;
  parent: Hex;
  timeMs: number;
  /** The set that Hare decided. */
  setId: Hex;
  /** The state after the previous block. */
  parentAppHash: Hex;
}

export interface Proposer {
  key: Hex;
  operator: Hex;
  eligibilities: number;
}

export interface BlockBody {
  /** Lowest VRF first. None if the set was empty. */
  proposers: readonly Proposer[];
  txs: readonly ExecutableTx[];
  /** The next epoch's beacon, if a proposal carried its certificate. */
  beacon: Hex | undefined;
  /** The operations, merged votes and merged prices. An empty set has none. */
  injected: Injected | undefined;
}

/** Every input of a run but the parent's state. */
export interface Block extends BlockHeader, BlockBody {
  /** The orders whose signatures this node has checked before. It saves work and changes no result. */
  verifiedOrders?: readonly Hex[];
}

function injectedParts(injected: Injected | undefined): Uint8Array[] {
  if (!injected) return [u32(0)];
  const { operations, premiumVotes, prices } = injected;
  const parts = [encodeOperations(operations), encodePremiumVotes(premiumVotes), encodePrices(prices)];
  return [u32(parts.length), ...parts.flatMap((part) => [u32(part.length), part])];
}

function hashBody({ proposers, txs, beacon, injected }: BlockBody): Hex {
  return sha256Hex(
    utf8('leveret/body'),
    u32(proposers.length),
    ...proposers.flatMap((p) => [fromHex(p.key), fromHex(p.operator), u32(p.eligibilities)]),
    u32(txs.length),
    fromHex(txs.map((tx) => tx.id).join('')),
    ...injectedParts(injected),
    fromHex(beacon ?? ''),
  );
}

export function sealBlock(genesisHash: Hex, header: Omit<BlockHeader, 'hash'>, body: BlockBody): Block {
  const hash = sha256Hex(
    utf8('leveret/block'),
    fromHex(genesisHash),
    u64(header.layer),
    fromHex(header.parent),
    u64(header.timeMs),
    fromHex(header.setId + header.parentAppHash + hashBody(body)),
  );
  return { hash, ...header, ...body };
}
