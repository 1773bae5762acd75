// What the dashboard reads from a running node.
import type { NodeHandle } from '../../actors/handle.ts';
import type { Hex } from '../../src/bytes.ts';
import type { BlockRecord, Chain } from '../../src/chain/chain.ts';
import { encodeAddress } from '../../src/crypto/address.ts';
import { isQuorum } from '../../src/hare/committee.ts';
import { decode } from '../../src/proto/codec.ts';
import { TxBodySchema } from '../../src/proto/gen/cosmos_pb.ts';
import { decodeTx } from '../../src/tx/decode.ts';
import { DENOM, type Msg } from '../../src/tx/tx.ts';
import type { Block, Status, Transfer } from './facts.ts';

const MAX_TXS_PER_BLOCK = 20;
const MAX_BEACONS = 6;

export const nameOfKey = (chain: Chain, layer: number, key: Hex): string =>
  chain.committee(layer)?.validators.find((validator) => validator.key === key)?.name ?? key.slice(0, 8);

const describe = (msg: Msg): string =>
  msg.type === 'send' ? `${msg.amount} ${DENOM} to ${encodeAddress('account', msg.to)}` : msg.type;

function transferOf(chain: Chain, id: Hex): Transfer[] {
  const raw = chain.body(id);
  if (!raw) return [];
  const { sender, messages, body } = decodeTx(raw, id);
  const result = chain.tx(id)?.result;
  return [
    {
      id,
      sender: encodeAddress('account', sender),
      what: messages.map(describe).join('; '),
      memo: decode(TxBodySchema, body).memo,
      failure: result?.code ? result.log : '',
    },
  ];
}

export const readBlock = (chain: Chain, { layer, hash, timeMs, proposers, txIds }: BlockRecord): Block => ({
  layer,
  hash,
  timeMs,
  proposers: proposers.map((key) => nameOfKey(chain, layer, key)),
  txCount: txIds.length,
  txs: txIds.slice(0, MAX_TXS_PER_BLOCK).flatMap((id) => transferOf(chain, id)),
});

function readCommittee(chain: Chain): Status['committee'] {
  const committee = chain.committee(chain.head.layer + 1);
  const total = committee?.totalWeight ?? 0n;
  const quorum = [total / 2n + 1n, (2n * total) / 3n + 1n].find(
    (weight) => committee && isQuorum(committee, weight),
  );
  const members = (committee?.validators ?? []).map(({ name, weight }) => ({ name, weight: String(weight) }));
  return { members, total: String(total), quorum: String(quorum ?? 0n) };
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
  return {
    layer: chain.head.layer + 1,
    committee: readCommittee(chain),
    mempool: mempool.stats(),
    beacons: readBeacons(chain),
    markets: [],
  };
}
