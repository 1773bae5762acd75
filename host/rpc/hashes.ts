// The header's hashes and a tx's proof, computed as CometBFT computes them. Validators sign none of these.
import { BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { LRUCache } from 'lru-cache';
import { asBuffer, compare, EMPTY, fromHex, type Hex, sha256Hex, toHex } from '../../src/bytes.ts';
import type { BlockRecord } from '../../src/chain/chain.ts';
import type { Params } from '../../src/chain/params.ts';
import { addressOf } from '../../src/crypto/address.ts';
import type { Committee } from '../../src/hare/committee.ts';
import type { Validator } from '../../src/state/validators.ts';
import type { Job } from './scheduler.ts';

const MAX_CACHED_LEAVES = 65_536;
const HASHES_PER_STEP = 256;
const [LEAF, INNER] = ['00', '01'];

export const EMPTY_HASH = sha256Hex(EMPTY).toUpperCase();

/** The levels of an RFC 6962 Merkle tree, from the leaves' hashes to the root. */
type Tree = Hex[][];

const txTrees = new LRUCache<Hex, Tree>({ maxSize: MAX_CACHED_LEAVES });
const validatorRoots = new WeakMap<Committee, string>();

function* treeOf(leaves: readonly Hex[]): Job<Tree> {
  let level: Hex[] = [];
  for (const leaf of leaves) if (level.push(sha256Hex(fromHex(LEAF + leaf))) % HASHES_PER_STEP === 0) yield;
  const tree = [level];
  while (level.length > 1) {
    const below = level;
    level = [];
    for (let i = 0; i < below.length; i += 2) {
      const [left = '', right] = [below[i], below[i + 1]];
      if (level.push(right ? sha256Hex(fromHex(INNER + left + right)) : left) % HASHES_PER_STEP === 0) yield;
    }
    tree.push(level);
  }
  return tree;
}

const rootOf = (tree: Tree): string => tree.at(-1)?.[0]?.toUpperCase() ?? EMPTY_HASH;

function* txTree({ hash, txIds }: BlockRecord): Job<Tree> {
  const tree = txTrees.get(hash) ?? (yield* treeOf(txIds));
  txTrees.set(hash, tree, { size: Math.min(txIds.length + 16, MAX_CACHED_LEAVES) });
  return tree;
}

export function* dataHash(block: BlockRecord): Job<string> {
  return rootOf(yield* txTree(block));
}

/** Leads from the tx to its header's `data_hash`. */
export function* txProof(block: BlockRecord, index: number, raw: Uint8Array): Job<object> {
  const tree = yield* txTree(block);
  const encoded = (hash: Hex): string => Buffer.from(hash, 'hex').toString('base64');
  return {
    root_hash: rootOf(tree),
    data: asBuffer(raw).toString('base64'),
    proof: {
      total: String(block.txIds.length),
      index: String(index),
      leaf_hash: encoded(tree[0]?.[index] ?? ''),
      aunts: tree.flatMap((level, height) => level[(index >> height) ^ 1] ?? []).map(encoded),
    },
  };
}

/** CometBFT's SimpleValidator. */
function encodeValidator({ key, weight }: Validator): Hex {
  const writer = new BinaryWriter().tag(1, WireType.LengthDelimited).fork();
  writer.tag(1, WireType.LengthDelimited).bytes(fromHex(key)).join();
  return toHex(writer.tag(2, WireType.Varint).uint64(weight).finish());
}

/** Over CometBFT's order: the greatest weight first, and then by address. */
export function* validatorsHash(committee: Committee): Job<string> {
  let root = validatorRoots.get(committee);
  if (!root) {
    const ranked = committee.validators
      .map((validator) => ({ ...validator, address: addressOf('consensus', validator.key) }))
      .sort((a, b) => compare(b.weight, a.weight) || compare(a.address, b.address));
    root = rootOf(yield* treeOf(ranked.map(encodeValidator)));
    validatorRoots.set(committee, root);
  }
  return root;
}

/** Each byte of a tx costs gas, so the gas limit bounds them. */
export const maxBlockBytes = (params: Params): number => Math.floor(params.blockGasLimit / params.gasPerByte);

/** Of CometBFT's HashedParams. */
export function consensusHash(params: Params): string {
  const writer = new BinaryWriter().tag(1, WireType.Varint).int64(maxBlockBytes(params));
  return sha256Hex(writer.tag(2, WireType.Varint).int64(params.blockGasLimit).finish()).toUpperCase();
}
