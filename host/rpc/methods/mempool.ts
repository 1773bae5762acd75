import type { NodeHandle } from '../../../actors/handle.ts';
import type { Hex } from '../../../src/bytes.ts';
import { decodeAddress } from '../../../src/crypto/address.ts';
import { attempt, Malformed } from '../../../src/errors.ts';
import { rpcError } from '../errors.ts';
import { type Backend, type Methods, method, PARAMS, pageSize } from '../method.ts';
import { base64 } from '../views.ts';

function poolView({ mempool }: NodeHandle, txs: string[] | null): object {
  const { size, bytes } = mempool.stats();
  return { n_txs: String(txs?.length ?? size), total: String(size), total_bytes: String(bytes), txs };
}

function firstTxs({ mempool }: NodeHandle, count: number): string[] {
  const txs: string[] = [];
  for (const { raw } of mempool.ordered()) if (txs.push(base64(raw)) === count) break;
  return txs;
}

function account({ chain, mempool }: NodeHandle, text: string): object {
  const address = attempt(() => decodeAddress('account', text));
  if (address instanceof Malformed) throw rpcError('params', `address: ${address.message}`);
  const current = chain.account(address) ?? { balance: 0n, nonce: 0n };
  const projected = mempool.projection(address) ?? current;
  return {
    balance: String(current.balance),
    sequence: String(current.nonce),
    projected_balance: String(projected.balance),
    projected_sequence: String(projected.nonce),
    parked: mempool
      .parked(address)
      .map(({ id, nonce, reason }) => ({ hash: id.toUpperCase(), sequence: String(nonce), reason })),
  };
}

function txStatus({ chain, mempool }: NodeHandle, id: Hex): object {
  const record = chain.tx(id);
  if (record) return { status: 'committed', reason: record.result.log, height: String(record.layer) };
  const { status, reason } = mempool.status(id);
  return { status, reason, height: '0' };
}

export const mempoolMethods = ({ node }: Backend): Methods => ({
  unconfirmed_txs: method({ limit: PARAMS.integer.optional() }, ({ limit }) =>
    poolView(node, firstTxs(node, pageSize(limit))),
  ),
  num_unconfirmed_txs: () => poolView(node, null),
  account: method({ address: PARAMS.text }, ({ address }) => account(node, address)),
  tx_status: method({ hash: PARAMS.hash }, ({ hash }) => txStatus(node, hash)),
});
