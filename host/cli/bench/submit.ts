import { setTimeout as sleep } from 'node:timers/promises';
import type { Hex } from '../../../src/bytes.ts';
import { groupBy } from '../../../src/mempool/order.ts';
import type { Outcome } from '../../client/replies.ts';
import { callRpcBatch } from '../../client/rpc.ts';
import { RpcError } from '../../rpc/errors.ts';
import { LIMITS } from '../../rpc/limits.ts';
import type { Transfer } from './transfers.ts';

/** The node is busy or full, or the sender's window is. */
const RETRIED_CODES = [20, 32];
const RETRY_MS = 100;
/** A node that refuses a whole batch, time after time, is left alone for up to this long. */
const MAX_RETRY_MS = 800;
/** A steady load comes in batches that keep to about this many requests a second. */
const PACED_REQUESTS_PER_SECOND = 100;
const REPLY_TIMEOUT_MS = 60_000;

export interface Pace {
  /** Calls a second, repeats included. Without it, each connection sends as soon as it is answered. */
  rate?: number | undefined;
  /** In all, shared among the nodes. */
  connections: number;
}

export interface Submitted {
  /** When each transfer was first sent. */
  sentMs: Map<Hex, number>;
  acknowledgedMs: Map<Hex, number>;
  /** How many calls were refused and made again, by code. */
  refusals: Record<number, number>;
}

/** Gives the transfers to send again. */
async function sendBatch(
  url: string,
  batch: Transfer[],
  { sentMs, acknowledgedMs, refusals }: Submitted,
): Promise<Transfer[]> {
  const nowMs = performance.now();
  for (const { id } of batch) if (!sentMs.has(id)) sentMs.set(id, nowMs);
  const calls = batch.map(({ base64 }) => ({ method: 'broadcast_tx_sync', params: { tx: base64 } }));
  const replies = await callRpcBatch<Outcome>(url, calls, REPLY_TIMEOUT_MS);
  const answeredMs = performance.now();
  return batch.filter(({ id }, i) => {
    const reply = replies[i] as Outcome | RpcError;
    if (reply instanceof RpcError) throw reply;
    if (reply.code === 0) {
      acknowledgedMs.set(id, answeredMs);
      return false;
    }
    if (!RETRIED_CODES.includes(reply.code)) throw new Error(`a transfer was refused: ${reply.log}`);
    refusals[reply.code] = (refusals[reply.code] ?? 0) + 1;
    return true;
  });
}

/** Resolves once all are admitted, at `doneMs`. A sender keeps to one connection, so its transfers arrive in order. */
export async function submit(
  urls: readonly string[],
  transfers: readonly Transfer[],
  { rate, connections }: Pace,
): Promise<Submitted & { doneMs: number }> {
  const submitted: Submitted = { sentMs: new Map(), acknowledgedMs: new Map(), refusals: {} };
  const lanes = [...groupBy(transfers, ({ sender }) => sender % Math.max(connections, urls.length)).values()];
  const size = Math.min(LIMITS.batchCalls, Math.ceil((rate ?? Infinity) / PACED_REQUESTS_PER_SECOND));
  const gapMs = rate ? (1000 * size) / rate : 0;
  const startMs = performance.now();
  const feeds = lanes.map(async (queue, lane) => {
    for (let turn = lane, retryMs = RETRY_MS; queue.length > 0; turn += lanes.length) {
      const waitMs = startMs + turn * gapMs - performance.now();
      if (waitMs > 0) await sleep(waitMs);
      const batch = queue.splice(0, size);
      const refused = await sendBatch(urls[lane % urls.length] ?? '', batch, submitted);
      retryMs = refused.length === batch.length ? Math.min(2 * retryMs, MAX_RETRY_MS) : RETRY_MS;
      queue.unshift(...refused);
      if (refused.length > 0 && !rate) await sleep(retryMs);
    }
  });
  await Promise.all(feeds);
  return { ...submitted, doneMs: performance.now() };
}
