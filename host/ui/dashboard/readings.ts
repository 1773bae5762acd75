// What the dashboard reads from a running node.
import type { NodeHandle } from '../../../actors/node/handle.ts';
import type { Hex } from '../../../src/bytes.ts';
import type { BlockRecord, Chain } from '../../../src/chain/chain.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { isQuorum } from '../../../src/hare/committee.ts';
import { decode } from '../../../src/proto/codec.ts';
import { TxBodySchema, TxRawSchema } from '../../../src/proto/gen/cosmos_pb.ts';
import { decodeTx } from '../../../src/tx/decode.ts';
import type { Block, Status, Transfer } from './facts.ts';
import { TXS_PER_PAGE } from './found.ts';

const MAX_BEACONS = 6;

export const nameOfKey = (chain: Chain, layer: number, key: Hex): string =>
  chain.committee(layer)?.validators.find((validator) => validator.key === key)?.name ?? key.slice(0, 8);

export function transferOf(chain: Chain, id: Hex, raw: Uint8Array): Transfer {
  const { sender, messages } = decodeTx(chain.genesis.app, raw, id);
  const result = chain.tx(id)?.result;
  return {
    id,
    sender: encodeAddress('account', sender),
    what: messages.map((msg) => chain.genesis.app.typeOf(msg).item.describe?.(msg) ?? msg.type).join('; '),
    memo: decode(TxBodySchema, decode(TxRawSchema, raw).bodyBytes).memo,
    failure: result?.code ? result.log : '',
  };
}

const firstTxs = (chain: Chain, { txIds }: BlockRecord): Transfer[] =>
  txIds.slice(0, TXS_PER_PAGE).flatMap((id) => {
    const raw = chain.body(id);
    return raw ? transferOf(chain, id, raw) : [];
  });

export function readBlock(chain: Chain, block: BlockRecord, txs = firstTxs(chain, block)): Block {
  const { layer, hash, proposers, txIds } = block;
  return {
    layer,
    hash,
    proposers: proposers.map((key) => nameOfKey(chain, layer, key)),
    txCount: txIds.length,
    txs,
  };
}

function readCommittee(chain: Chain): Status['committee'] {
  const committee = chain.committee(chain.head.layer + 1);
  const total = committee?.totalWeight ?? 0n;
  const quorum = [total / 2n + 1n, (2n * total) / 3n + 1n].find(
    (weight) => committee && isQuorum(committee, weight),
  );
  const members = (committee?.validators ?? []).map(({ name, weight }) => ({ name, weight: String(weight) }));
  return {
    members,
    total: String(total),
    quorum: String(quorum ?? 0n),
    hasFastPath: !!committee?.hasFastPath,
  };
}

const readBeacons = (chain: Chain): Status['beacons'] =>
  Array.from({ length: Math.min(MAX_BEACONS, chain.epoch + 1) }, (_, i) => chain.epoch - i).flatMap(
    (epoch) => {
      const record = chain.beacon(epoch);
      return record ? [{ epoch, ...record }] : [];
    },
  );

/** Only once the node has loaded. */
export function readStatus(node: NodeHandle): Omit<Status, 'health' | 'peers'> {
  const { chain, mempool } = node;
  const isStuck = ['stalled', 'peerless'].includes(node.health().status);
  return {
    layer: chain.head.layer + 1,
    awaited: isStuck
      ? node.consensusState().validators.flatMap(({ name, heard }) => (heard ? [] : name))
      : null,
    committee: readCommittee(chain),
    mempool: mempool.stats(),
    beacons: readBeacons(chain),
    views: [...node.services.values()].flatMap((service) => service.view?.() ?? []),
  };
}
