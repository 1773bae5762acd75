import { z } from 'zod';
import type { NodeHandle } from '../../actors/node/handle.ts';
import { type Hex, toHex } from '../../src/bytes.ts';
import type { Connection } from './connection.ts';
import { rpcError } from './errors.ts';
import { LIMITS } from './limits.ts';
import type { StateQuery } from './queries.ts';

/** What the methods can see of the node. */
export interface Backend {
  node: NodeHandle;
  queries: readonly StateQuery[];
  identity: { peerId: string; moniker: string; listenAddress: string; consensusKey: Hex };
  peers(): { peerId: string; address: string; remoteIp: string; isOutbound: boolean }[];
  /** Where the RPC listens, in CometBFT's form. */
  rpcAddress: string;
  /** Aborted when the server closes. */
  closing: AbortSignal;
}

export type RequestId = string | number | null;

export interface Caller {
  id: RequestId;
  connection: Connection;
}

/** Throws RpcError. What can be large in its result must be lazy: see json.ts. */
export type Method = (params: object, caller: Caller) => object | Promise<object>;
export type Methods = Record<string, Method>;

/** Clients write "none" as null, or leave it out. */
function byName(names: readonly string[], params: object): Record<string, unknown> {
  const isList = Array.isArray(params);
  if (isList && params.length > names.length)
    throw rpcError('params', `expected at most ${names.length} params (${names.join(', ')})`);
  const named: Record<string, unknown> = {};
  for (const [i, name] of names.entries()) named[name] = Reflect.get(params, isList ? i : name) ?? undefined;
  return named;
}

/** The shape names the params in the order that an array gives them. Other named params are ignored. */
export function method<S extends z.ZodRawShape>(
  shape: S,
  run: (params: z.output<z.ZodObject<S>>, caller: Caller) => object | Promise<object>,
): Method {
  const schema = z.object(shape);
  const names = Object.keys(shape);
  return (params, caller) => {
    const named = byName(names, params);
    const parsed = schema.safeParse(named);
    if (parsed.success) return run(parsed.data, caller);
    const [issue] = parsed.error.issues;
    const name = String(issue?.path[0]);
    throw rpcError('params', named[name] === undefined ? `${name} is missing` : `${name}: ${issue?.message}`);
  };
}

/** `read` gives undefined for a value that is not what is expected. */
function param<T>(expected: string, read: (value: unknown) => T | undefined): z.ZodType<T> {
  return z.unknown().transform((value, context) => {
    const parsed = read(value);
    if (parsed === undefined) context.addIssue(`expected ${expected}`);
    return parsed as T;
  });
}

/** A GET request gives bytes as they are. Node decodes any text, so only a round trip shows that it was valid. */
function readBytes(value: unknown, encoding: 'base64' | 'hex'): Uint8Array | undefined {
  if (value instanceof Uint8Array) return value;
  if (typeof value !== 'string') return undefined;
  const bytes = Buffer.from(value, encoding);
  return bytes.toString(encoding) === (encoding === 'hex' ? value.toLowerCase() : value) ? bytes : undefined;
}

const FLAGS = new Map<unknown, boolean>([
  [true, true],
  ['true', true],
  [false, false],
  ['false', false],
]);

export const PARAMS = {
  text: param('a string', (value) => (typeof value === 'string' ? value : undefined)),
  flag: param('true or false', (value) => FLAGS.get(value)),
  integer: param('a whole number from 0 to 2^53-1', (value) => {
    const number = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
    return typeof number === 'number' && Number.isSafeInteger(number) && number >= 0 ? number : undefined;
  }),
  base64: param('base64', (value) => readBytes(value, 'base64')),
  hex: param('hex', (value) => readBytes(value, 'hex')),
  hash: param('32 bytes in base64 (in a GET request, 0x and hex)', (value) => {
    const bytes = readBytes(value, 'base64');
    return bytes?.length === 32 ? toHex(bytes) : undefined;
  }),
  /** CometBFT takes base64 in `block_by_hash` and hex in `header_by_hash`. */
  blockHash: param('32 bytes in base64 or hex', (value) => {
    const bytes = readBytes(value, 'hex') ?? readBytes(value, 'base64');
    return bytes?.length === 32 ? toHex(bytes) : undefined;
  }),
  order: z.enum(['asc', 'desc', ''], 'expected asc or desc'),
};

export const PAGING = { page: PARAMS.integer.optional(), per_page: PARAMS.integer.optional() };

export const pageSize = (wanted: number | undefined): number =>
  Math.min(wanted || LIMITS.defaultPageSize, LIMITS.pageSize);

/** An empty list has one page. */
export function pageOf<T>(
  items: readonly T[],
  { page = 1, per_page }: { page?: number; per_page?: number },
): T[] {
  const size = pageSize(per_page);
  const pages = Math.max(1, Math.ceil(items.length / size));
  if (page < 1 || page > pages)
    throw rpcError('other', `page should be within [1, ${pages}] range, given ${page}`);
  return items.slice((page - 1) * size, page * size);
}
