import { fromHex, type Hex, sha256Hex, u32, utf8 } from '../bytes.ts';
import { type Header, hashHeader } from '../light/wire.ts';
import type { Signal, Upgrades } from '../state/upgrades.ts';
import type { ExecutableTx } from '../tx/tx.ts';

export type BlockHeader = Omit<Header, 'bodyHash'>;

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
  /** The merged value of each of the application's sections. An empty set has none. */
  sections: readonly unknown[] | undefined;
}

/** Every input of a run but the parent's state. */
export interface Block extends BlockHeader, BlockBody {
  bodyHash: Hex;
  /** The ids of the signatures that this node has checked before. It saves work and changes no result. */
  verified?: ReadonlySet<Hex>;
  /** Those among its txs. These two follow from the txs of the chain, so the hash need not cover them. */
  signals?: readonly Signal[];
  /** The tally after the parent, unless the parent's state holds it. */
  earlyTally?: Upgrades | undefined;
}

/** What sealing a block takes of its chain. */
interface Sealer {
  genesisHash: Hex;
  genesis: { app: { sections: readonly { item: { encode(value: unknown): Uint8Array } }[] } };
}

function hashBody({ genesis }: Sealer, { proposers, txs, beacon, sections }: BlockBody): Hex {
  const encoded = sections ? genesis.app.sections.map(({ item }, i) => item.encode(sections[i])) : [];
  return sha256Hex(
    utf8('leveret/body'),
    u32(proposers.length),
    ...proposers.flatMap((p) => [fromHex(p.key), fromHex(p.operator), u32(p.eligibilities)]),
    u32(txs.length),
    fromHex(txs.map((tx) => tx.id).join('')),
    u32(encoded.length),
    ...encoded.flatMap((bytes) => [u32(bytes.length), bytes]),
    fromHex(beacon ?? ''),
  );
}

export function sealBlock(chain: Sealer, header: Omit<BlockHeader, 'hash'>, body: BlockBody): Block {
  const bodyHash = hashBody(chain, body);
  return { hash: hashHeader(chain.genesisHash, { ...header, bodyHash }), ...header, ...body, bodyHash };
}
