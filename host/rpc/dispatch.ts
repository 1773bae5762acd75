// JSON-RPC 2.0, whatever carries it.
import { z } from 'zod';
import { messageOf } from '../../src/errors.ts';
import type { Telemetry } from '../../src/ports.ts';
import { type Connection, OVERHEAD_BYTES } from './connection.ts';
import { NODE_FAULT, RpcError, rpcError } from './errors.ts';
import { writeJson } from './json.ts';
import { LIMITS } from './limits.ts';
import type { Method, RequestId } from './method.ts';
import type { Share } from './quota.ts';
import type { Job } from './scheduler.ts';

export interface Service {
  find(name: string): Method | undefined;
  telemetry: Telemetry;
}

export interface Answer {
  /** None if every call was a notification. */
  json: Buffer | undefined;
  isTooLarge?: true;
}

/** A call that waits does so outside its job, so that the connection's later calls can start. */
type Eventually<T> = T | Promise<T>;
type Reply = Buffer | undefined;

const Id = z.union([z.number(), z.string().max(256), z.null()]);
const WithId = z.object({ id: Id });
const Call = z.object({
  jsonrpc: z.literal('2.0').optional(),
  id: Id.optional(),
  method: z.string(),
  params: z.unknown().optional(),
});
type Call = z.infer<typeof Call>;

const [OPEN, COMMA, CLOSE] = [Buffer.from('['), Buffer.from(','), Buffer.from(']')];

const errorJson = (id: RequestId, { body }: RpcError): Buffer =>
  Buffer.from(JSON.stringify({ jsonrpc: '2.0', id, error: body }));

export const tooLarge = (problem: string): Answer => ({
  json: errorJson(null, rpcError('request', problem)),
  isTooLarge: true,
});

/** Such a result, as a broadcast's is, takes less time to write than to queue for a turn. */
const isFlat = (result: object): boolean =>
  result.constructor === Object &&
  Object.values(result).every(
    (value) => typeof value === 'number' || (typeof value === 'string' && value.length <= 1024),
  );

function batchAnswer(replies: readonly Reply[]): Answer {
  const parts = replies.flatMap((reply) => (reply ? [COMMA, reply] : []));
  return { json: parts.length > 0 ? Buffer.concat([OPEN, ...parts.slice(1), CLOSE]) : undefined };
}

const singleAnswer = ([json]: readonly Reply[]): Answer => ({ json });

const gather = (replies: Eventually<Reply>[], join: (replies: Reply[]) => Answer): Eventually<Answer> =>
  replies.some((reply) => reply instanceof Promise)
    ? Promise.all(replies).then(join)
    : join(replies as Reply[]);

/** Ends in an RpcError once the reply is too large, or nobody is left to read it. */
export function writeReply(
  reply: object,
  connection: Connection,
  onGrowth: (bytes: number) => void,
): Job<Buffer> {
  let written = 0;
  return writeJson(reply, (bytes) => {
    written += bytes;
    onGrowth(bytes);
    connection.checkOpen();
    if (written > LIMITS.replyBytes)
      throw rpcError('other', `the reply exceeds ${LIMITS.replyBytes} bytes: ask for a smaller page`);
  });
}

/** The calls of one request or frame, which share one allowance of reply bytes. No fault of a call escapes it. */
export class Dispatch {
  readonly #service: Service;
  readonly #connection: Connection;
  readonly #held: Share;
  #repliedBytes = 0;

  /** The calls and their replies are added to `held`. */
  constructor(service: Service, connection: Connection, held: Share) {
    this.#service = service;
    this.#connection = connection;
    this.#held = held;
  }

  /** A GET request's call, whose id is always -1. */
  *answerCall(method: string, params: object): Job<Eventually<Answer>> {
    return gather([yield* this.#call({ id: -1, method, params })], singleAnswer);
  }

  /** Answers one call or a batch, whose calls start in order and then run side by side. */
  *answer(body: Buffer): Job<Eventually<Answer>> {
    let request: unknown;
    try {
      request = JSON.parse(body.toString());
    } catch {
      return { json: errorJson(null, rpcError('parse', 'the request is not JSON')) };
    }
    const isBatch = Array.isArray(request) && request.length > 0;
    const calls = isBatch ? (request as unknown[]) : [request];
    if (calls.length > LIMITS.batchCalls) return tooLarge(`a batch holds at most ${LIMITS.batchCalls} calls`);
    this.#held.add(calls.length * OVERHEAD_BYTES);
    const replies: Eventually<Reply>[] = [];
    for (const call of calls) {
      replies.push(yield* this.#reply(call));
      yield;
    }
    return gather(replies, isBatch ? batchAnswer : singleAnswer);
  }

  *#reply(request: unknown): Job<Eventually<Reply>> {
    const call = Call.safeParse(request).data;
    if (call) return yield* this.#call(call);
    const problem = rpcError('request', 'a request is {"jsonrpc":"2.0","id":1,"method":"name","params":{}}');
    return errorJson(WithId.safeParse(request).data?.id ?? null, problem);
  }

  *#call({ id, method: name, params }: Call): Job<Eventually<Reply>> {
    const method = this.#service.find(name);
    if (!method) {
      const problem = rpcError('method', `there is no method ${JSON.stringify(name.slice(0, 64))}`);
      return id === undefined ? undefined : errorJson(id, problem);
    }
    try {
      this.#checkAllowance();
      const given = params ?? {};
      if (typeof given !== 'object') throw rpcError('params', 'params must be an object or an array');
      const result = method(given, { id: id ?? null, connection: this.#connection });
      if (!(result instanceof Promise)) return yield* this.#write(name, id, result);
      return this.#await(name, id, result);
    } catch (error) {
      return this.#refuse(name, id, error);
    }
  }

  #await(name: string, id: Call['id'], result: Promise<object>): Promise<Reply> {
    return result
      .then((value) =>
        isFlat(value) ? this.#writeFlat(name, id, value) : this.#connection.run(this.#write(name, id, value)),
      )
      .catch((error) => this.#refuse(name, id, error));
  }

  #writeFlat(name: string, id: Call['id'], result: object): Reply {
    if (id === undefined) return this.#answered(name, undefined);
    this.#checkAllowance();
    const json = Buffer.from(JSON.stringify({ jsonrpc: '2.0', id, result }));
    this.#grow(json.length);
    return this.#answered(name, json);
  }

  *#write(name: string, id: Call['id'], result: object): Job<Reply> {
    if (id === undefined) return this.#answered(name, undefined);
    this.#checkAllowance();
    const reply = { jsonrpc: '2.0', id, result };
    return this.#answered(name, yield* writeReply(reply, this.#connection, (bytes) => this.#grow(bytes)));
  }

  #grow(bytes: number): void {
    this.#repliedBytes += bytes;
    this.#held.add(bytes);
  }

  #answered(name: string, reply: Reply): Reply {
    this.#service.telemetry.count('rpc_calls_total', { method: name, outcome: 'answered' });
    return reply;
  }

  /** Only an RpcError is for the client's eyes. Any other may name a path or a row, and goes to the log. */
  #refuse(name: string, id: Call['id'], error: unknown): Reply {
    const { telemetry } = this.#service;
    const isRefusal = error instanceof RpcError;
    telemetry.count('rpc_calls_total', { method: name, outcome: isRefusal ? 'refused' : 'failed' });
    if (!isRefusal)
      telemetry.log('error', 'an RPC method failed', { method: name, reason: messageOf(error) });
    return id === undefined ? undefined : errorJson(id, isRefusal ? error : rpcError('other', NODE_FAULT));
  }

  #checkAllowance(): void {
    if (this.#repliedBytes > LIMITS.batchReplyBytes)
      throw rpcError(
        'other',
        `the batch's replies exceed ${LIMITS.batchReplyBytes} bytes: ask in smaller batches`,
      );
  }
}
