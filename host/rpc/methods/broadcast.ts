import type { Hex } from '../../../src/bytes.ts';
import type { TxRecord } from '../../../src/chain/history.ts';
import { rpcError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { type Backend, type Methods, method, PARAMS } from '../method.ts';
import { resultView } from '../views.ts';

const codespaceOf = (code: number): string => (code === 0 ? '' : 'sdk');

const bareResult = (code: number, log: string): object =>
  resultView({ code, codespace: codespaceOf(code), log, gasWanted: 0, gasUsed: 0, events: [] });

/** Resolves when the tx is in a block, the wait runs out or the server closes. */
const waitForBlock = ({ node, closing }: Backend, id: Hex): Promise<void> =>
  new Promise((resolve) => {
    const stop = (): void => {
      unsubscribe();
      clearTimeout(timer);
      closing.removeEventListener('abort', stop);
      resolve();
    };
    const check = (): void => {
      if (closing.aborted || node.chain.history.placeOf(id)) stop();
    };
    const unsubscribe = node.onCommit(check);
    const timer = setTimeout(stop, LIMITS.commitTimeoutMs);
    closing.addEventListener('abort', stop);
    check();
  });

async function committed(backend: Backend, id: Hex): Promise<TxRecord> {
  const { node } = backend;
  await waitForBlock(backend, id);
  const record = node.chain.tx(id);
  if (record) return record;
  const { status, reason } = node.mempool.status(id);
  const now = reason ? `${status} (${reason})` : status;
  throw rpcError(
    'other',
    `timed out waiting for tx ${id.toUpperCase()} to be included in a block: it is ${now}`,
  );
}

async function broadcastCommit(backend: Backend, tx: Uint8Array): Promise<object> {
  const { id, code, log } = await backend.node.mempool.submit(tx);
  const record = code === 0 ? await committed(backend, id) : undefined;
  return {
    check_tx: bareResult(code, log),
    tx_result: record ? resultView(record.result) : bareResult(0, ''),
    hash: id.toUpperCase(),
    height: String(record?.layer ?? 0),
  };
}

export function broadcastMethods(backend: Backend): Methods {
  let waiters = 0;
  const broadcast = method({ tx: PARAMS.base64 }, async ({ tx }) => {
    const { id, code, log } = await backend.node.mempool.submit(tx);
    return { code, codespace: codespaceOf(code), log, data: '', hash: id.toUpperCase() };
  });
  return {
    broadcast_tx_sync: broadcast,
    // It too waits for the check: a client that heard "accepted" of a refused tx would wait for ever.
    broadcast_tx_async: broadcast,
    broadcast_tx_commit: method({ tx: PARAMS.base64 }, ({ tx }) => {
      if (waiters === LIMITS.commitWaiters)
        throw rpcError('other', `${waiters} calls already wait for a block: use broadcast_tx_sync`);
      waiters++;
      return broadcastCommit(backend, tx).finally(() => waiters--);
    }),
  };
}
