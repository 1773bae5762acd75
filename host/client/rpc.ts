import { type IncomingMessage, request as plainRequest } from 'node:http';
import { request as secureRequest } from 'node:https';
import { text } from 'node:stream/consumers';
import { z } from 'zod';
import { messageOf } from '../../src/errors.ts';
import { RpcError } from '../rpc/errors.ts';
import { LIMITS } from '../rpc/limits.ts';

/** Longer than the node's own limits, so that its more exact error arrives first. */
const timeoutFor = (method: string): number =>
  5000 + (method === 'broadcast_tx_commit' ? LIMITS.commitTimeoutMs : LIMITS.searchTimeoutMs);

export interface RpcCall {
  method: string;
  params?: object;
}

const Replies = z.array(
  z.object({
    id: z.number(),
    error: z.object({ code: z.number(), message: z.string(), data: z.string().default('') }).nullish(),
    result: z.unknown().optional(),
  }),
);

async function post(url: string, body: string, timeoutMs: number): Promise<string> {
  if (!URL.canParse(url) || !/^https?:\/\//.test(url))
    throw new Error(`${url} is not a node's address: write it as http://host:port`);
  const send = url.startsWith('https') ? secureRequest : plainRequest;
  const signal = AbortSignal.timeout(timeoutMs);
  const options = { method: 'POST', headers: { 'content-type': 'application/json' }, signal };
  const { status, reply } = await new Promise<IncomingMessage>((resolve, reject) => {
    send(url, options, resolve).on('error', reject).end(body);
  })
    .then(async (response) => ({ status: response.statusCode, reply: await text(response) }))
    .catch((cause: NodeJS.ErrnoException) => {
      const why = signal.aborted ? `no answer in ${timeoutMs / 1000} s` : (cause.code ?? messageOf(cause));
      throw new Error(`cannot reach the node at ${url} (${why}): check that it is running`, { cause });
    });
  if (status === 200) return reply;
  throw new Error(`${url} answered HTTP ${status}: ${JSON.stringify(reply.trim().slice(0, 200))}`);
}

function parseReplies(reply: string): z.infer<typeof Replies> {
  try {
    return Replies.parse(JSON.parse(reply));
  } catch {
    return [];
  }
}

async function sendBatch<T>(
  url: string,
  calls: readonly RpcCall[],
  timeoutMs?: number,
): Promise<(T | RpcError)[]> {
  const body = JSON.stringify(
    calls.map(({ method, params }, id) => ({ jsonrpc: '2.0', id, method, params })),
  );
  const waitMs = timeoutMs ?? Math.max(...calls.map(({ method }) => timeoutFor(method)));
  const replies = new Map(parseReplies(await post(url, body, waitMs)).map((reply) => [reply.id, reply]));
  return calls.map((_, id) => {
    const reply = replies.get(id);
    if (reply?.error) return new RpcError(reply.error);
    if (reply?.result instanceof Object && !Array.isArray(reply.result)) return reply.result as T;
    throw new Error(`${url} does not answer in JSON-RPC: check that it is the node's RPC port`);
  });
}

/**
 * Each call's result or error, in order. A list beyond the node's batch limit goes in several requests.
 * Rejects if the node cannot be reached. The shape `T` is trusted, not checked.
 */
export async function callRpcBatch<T>(
  url: string,
  calls: readonly RpcCall[],
  timeoutMs?: number,
): Promise<(T | RpcError)[]> {
  const results: (T | RpcError)[] = [];
  for (let from = 0; from < calls.length; from += LIMITS.batchCalls)
    results.push(...(await sendBatch<T>(url, calls.slice(from, from + LIMITS.batchCalls), timeoutMs)));
  return results;
}

/** Rejects with RpcError if the node answers with an error. */
export async function callRpc<T>(
  url: string,
  method: string,
  params?: object,
  timeoutMs?: number,
): Promise<T> {
  const [result] = await sendBatch<T>(url, [{ method, params }], timeoutMs);
  if (result instanceof RpcError) throw result;
  return result as T;
}
