import type { Hex } from '../../../src/bytes.ts';
import { rpcError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { type Backend, type Methods, method, PARAMS } from '../method.ts';
import { Quota } from '../quota.ts';
import { type ExecutedTx, readTx, resultView } from '../views.ts';

const codespaceOf = (code: number): string => (code === 0 ? '' : 'sdk');

const checkResult = (code: number, log: string, gasWanted = 0): object =>
  resultView({ code, codespace: codespaceOf(code), log, gasWanted, gasUsed: 0, events: [] });

/** Resolves when the tx is in a block, the wait runs out or is evicted, or the server closes. */
const waitForBlock = ({ node, closing }: Backend, id: Hex, evicted: AbortSignal): Promise<void> =>
  new Promise((resolve) => {
    const signals = [closing, evicted];
    const stop = (): void => {
      unsubscribe();
      clearTimeout(timer);
      for (const signal of signals) signal.removeEventListener('abort', stop);
      resolve();
    };
    const check = (): void => {
      try {
        if (signals.some(({ aborted }) => aborted) || node.chain.history.placeOf(id)) stop();
      } catch {
        // A throw would halt the node. The caller reads the same row next, and so meets the fault.
        stop();
      }
    };
    const unsubscribe = node.onCommit(check);
    const timer = setTimeout(stop, LIMITS.commitTimeoutMs);
    for (const signal of signals) signal.addEventListener('abort', stop);
    check();
  });

async function committed(backend: Backend, id: Hex, evicted: AbortSignal): Promise<ExecutedTx> {
  const { node } = backend;
  await waitForBlock(backend, id, evicted);
  const tx = readTx(node.chain, id);
  if (tx) return tx;
  const { status, reason } = node.mempool.status(id);
  const now = reason ? `${status} (${reason})` : status;
  const why = evicted.aborted ? "gave up its place to another client's call while" : 'timed out';
  throw rpcError(
    'other',
    `${why} waiting for tx ${id.toUpperCase()} to be included in a block: it is ${now}`,
  );
}

async function broadcastCommit(backend: Backend, raw: Uint8Array, evicted: AbortSignal): Promise<object> {
  const { id, code, log } = await backend.node.mempool.submit(raw);
  const tx = code === 0 ? await committed(backend, id, evicted) : undefined;
  return {
    check_tx: checkResult(code, log, tx?.result.gasWanted),
    tx_result: tx ? resultView(tx.result) : checkResult(0, ''),
    hash: id.toUpperCase(),
    height: String(tx?.layer ?? 0),
  };
}

export function broadcastMethods(backend: Backend): Methods {
  const { mempool } = backend.node;
  const waiters = new Quota('commitWaiters');
  const broadcast = method({ tx: PARAMS.base64 }, async ({ tx }) => {
    const { id, code, log } = await mempool.submit(tx);
    return { code, codespace: codespaceOf(code), log, data: '', hash: id.toUpperCase() };
  });
  return {
    broadcast_tx_sync: broadcast,
    // It too waits for the check: a client that heard "accepted" of a refused tx would wait for ever.
    broadcast_tx_async: broadcast,
    broadcast_tx_commit: method({ tx: PARAMS.base64 }, ({ tx }, { connection }) => {
      const eviction = new AbortController();
      const place = waiters.open(connection.client, () => eviction.abort());
      place.add(1);
      if (eviction.signal.aborted)
        throw rpcError(
          'other',
          `${LIMITS.commitWaiters} calls already wait for a block: use broadcast_tx_sync`,
        );
      return broadcastCommit(backend, tx, eviction.signal).finally(place.release);
    }),
    check_tx: method({ tx: PARAMS.base64 }, async ({ tx }) => {
      const { code, log, gas } = await mempool.check(tx);
      return checkResult(code, log, Number(gas));
    }),
  };
}
