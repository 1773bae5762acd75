// JSON-RPC 2.0, whatever carries it.
import { z } from 'zod';
import { messageOf } from '../../src/errors.ts';
import { RpcError, rpcError } from './errors.ts';
import { LIMITS } from './limits.ts';
import type { Method, RequestId } from './method.ts';

export type FindMethod = (name: string) => Method | undefined;

export interface Answer {
  /** None if every call was a notification. */
  text: string | undefined;
  isTooLarge?: true;
}

const Id = z.union([z.string().max(256), z.number(), z.null()]);
const WithId = z.object({ id: Id });
const Call = z.object({
  jsonrpc: z.literal('2.0').optional(),
  id: Id.optional(),
  method: z.string(),
  params: z.unknown().optional(),
});
type Call = z.infer<typeof Call>;

export function errorText(id: RequestId, error: unknown): string {
  const { body } = error instanceof RpcError ? error : rpcError('other', `unexpected: ${messageOf(error)}`);
  return JSON.stringify({ jsonrpc: '2.0', id, error: body });
}

/** Clients write "none" in many ways: no params, an empty list, a null value. */
function namedParams(params: unknown): object {
  const given = params ?? {};
  if (typeof given !== 'object' || (Array.isArray(given) && given.length > 0))
    throw rpcError('params', 'params must be an object of named values');
  return Object.values(given).includes(null)
    ? Object.fromEntries(Object.entries(given).filter(([, value]) => value !== null))
    : given;
}

/** The calls of one request, which share one allowance of reply bytes. */
class Exchange {
  readonly #find: FindMethod;
  #repliedBytes = 0;

  constructor(find: FindMethod) {
    this.#find = find;
  }

  /** The method starts before this returns, so a batch's calls start in order and run side by side. */
  async call({ id = null, method: name, params }: Call): Promise<string> {
    try {
      const method = this.#find(name);
      if (!method) throw rpcError('method', `there is no method ${JSON.stringify(name.slice(0, 64))}`);
      this.#checkAllowance();
      let result = method(namedParams(params), id);
      // A result that is ready is counted before the next call starts.
      if (result instanceof Promise) result = await result;
      this.#checkAllowance();
      const text = JSON.stringify({ jsonrpc: '2.0', id, result });
      this.#repliedBytes += text.length;
      return text;
    } catch (error) {
      return errorText(id, error);
    }
  }

  async reply(request: unknown): Promise<string | undefined> {
    const call = Call.safeParse(request).data;
    if (!call) {
      const problem = rpcError(
        'request',
        'a request is {"jsonrpc":"2.0","id":1,"method":"name","params":{}}',
      );
      return errorText(WithId.safeParse(request).data?.id ?? null, problem);
    }
    const text = await this.call(call);
    return call.id === undefined ? undefined : text;
  }

  #checkAllowance(): void {
    if (this.#repliedBytes > LIMITS.batchReplyBytes)
      throw rpcError(
        'other',
        `the batch's replies exceed ${LIMITS.batchReplyBytes} bytes: ask in smaller batches`,
      );
  }
}

/** A GET request's call, whose id is always -1. */
export const answerCall = (find: FindMethod, method: string, params: object): Promise<string> =>
  new Exchange(find).call({ id: -1, method, params });

export const tooLarge = (problem: string): Answer => ({
  text: errorText(null, rpcError('request', problem)),
  isTooLarge: true,
});

/** Answers one call or a batch, and never rejects. */
export async function answer(find: FindMethod, body: string): Promise<Answer> {
  let request: unknown;
  try {
    request = JSON.parse(body);
  } catch {
    return { text: errorText(null, rpcError('parse', 'the request is not JSON')) };
  }
  const exchange = new Exchange(find);
  if (!Array.isArray(request) || request.length === 0) return { text: await exchange.reply(request) };
  if (request.length > LIMITS.batchCalls) return tooLarge(`a batch holds at most ${LIMITS.batchCalls} calls`);
  const replies = (await Promise.all(request.map((call) => exchange.reply(call)))).filter(Boolean);
  return { text: replies.length > 0 ? `[${replies.join(',')}]` : undefined };
}
