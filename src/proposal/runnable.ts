import { compare, type Hex } from '../bytes.ts';
import { groupBy, hasExpired } from '../mempool/order.ts';
import type { Account } from '../state/accounts.ts';
import type { TxHeader } from '../tx/tx.ts';

/**
 * A tx that a block of these txs alone would leave out. The chain would store it, and nobody would pay.
 * A mempool selects only runs of nonces that the parent's balances cover, so an honest proposal has none.
 */
export function findUnrunnable<T extends TxHeader>(
  layer: number,
  txs: readonly T[],
  account: (address: Hex) => Account | undefined,
): T | undefined {
  const expired = txs.find((tx) => hasExpired(tx, layer));
  if (expired) return expired;
  for (const [sender, own] of groupBy(txs, (tx) => tx.sender)) {
    const start = account(sender);
    if (!start) return own[0];
    let { nonce, balance } = start;
    for (const tx of own.sort((a, b) => compare(a.nonce, b.nonce))) {
      balance -= tx.fee + tx.spend;
      if (tx.nonce !== nonce++ || balance < 0n) return tx;
    }
  }
  return undefined;
}
