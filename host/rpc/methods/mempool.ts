import { z } from 'zod';
import type { NodeHandle } from '../../../actors/node/handle.ts';
import type { Hex } from '../../../src/bytes.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { Malformed } from '../../../src/errors.ts';
import { DENOM, type Tx } from '../../../src/tx/tx.ts';
import { readAccount } from '../account.ts';
import { rpcError } from '../errors.ts';
import { lazyMap } from '../json.ts';
import { type Backend, type Methods, method, PAGING, PARAMS, pageSize } from '../method.ts';
import { UNIT } from '../query.ts';
import { base64, timeView } from '../views.ts';

function poolView({ mempool }: NodeHandle, txs: Tx[] | null): object {
  const { size, bytes } = mempool.stats();
  return {
    n_txs: String(txs?.length ?? size),
    total: String(size),
    total_bytes: String(bytes),
    txs: txs && lazyMap(txs, ({ raw }) => base64(raw)),
  };
}

/** The pool changes between calls, so a page beyond its end is empty and no error. */
function pooledPage({ mempool }: NodeHandle, isParked: boolean, page: number, size: number): Tx[] {
  if (page < 1) throw rpcError('params', 'page: the first is 1');
  let skipped = (page - 1) * size;
  const txs: Tx[] = [];
  if (skipped >= mempool.stats().size) return txs;
  if (isParked) {
    const parked = mempool.parked().slice(skipped, skipped + size);
    return parked.flatMap(({ id }) => mempool.get(id) ?? []);
  }
  for (const tx of mempool.ordered()) if (skipped-- <= 0 && txs.push(tx) === size) break;
  return txs;
}

/** In usphx for a unit of gas, rounded down to 18 decimals. */
function feeRate({ fee, gas }: Tx): string {
  const rate = (fee * UNIT) / gas;
  return `${rate / UNIT}.${String(rate % UNIT).padStart(18, '0')}`.replace(/\.?0*$/, '');
}

function pooledTx({ mempool }: NodeHandle, id: Hex): object {
  const { status, reason } = mempool.status(id);
  const entry = mempool.entry(id);
  if (!entry) throw rpcError('other', `tx (${id.toUpperCase()}) not found in the mempool: it is ${status}`);
  const { tx, receivedMs } = entry;
  return {
    tx: base64(tx.raw),
    hash: id.toUpperCase(),
    status,
    reason,
    sender: encodeAddress('account', tx.sender),
    sequence: String(tx.nonce),
    fee: `${tx.fee}${DENOM}`,
    gas_wanted: String(tx.gas),
    fee_rate: feeRate(tx),
    received_time: timeView(receivedMs),
  };
}

function account({ chain, mempool }: NodeHandle, text: string): object {
  const address = readAccount(text);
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
  unconfirmed_txs: method(
    {
      limit: PARAMS.integer.optional(),
      ...PAGING,
      status: z.enum(['ready', 'parked'], 'expected ready or parked').optional(),
    },
    ({ limit, page = 1, per_page, status }) =>
      poolView(node, pooledPage(node, status === 'parked', page, pageSize(per_page ?? limit))),
  ),
  unconfirmed_tx: method({ hash: PARAMS.hash }, ({ hash }) => pooledTx(node, hash)),
  num_unconfirmed_txs: () => poolView(node, null),
  account: method({ address: PARAMS.text }, ({ address }) => account(node, address)),
  tx_status: method({ hash: PARAMS.hash }, ({ hash }) => txStatus(node, hash)),
});
