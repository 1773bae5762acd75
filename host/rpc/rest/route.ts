// What a route of the Cosmos SDK's REST interface is, and how it refuses.
import type { Connection } from '../connection.ts';

/** gRPC's code, and HTTP's status for it. */
export const REFUSALS = {
  invalid: { code: 3, status: 400 },
  notFound: { code: 5, status: 404 },
  tooLarge: { code: 8, status: 413 },
  notServed: { code: 12, status: 501 },
  internal: { code: 13, status: 500 },
} as const;

export class RestError extends Error {
  readonly kind: keyof typeof REFUSALS;

  constructor(kind: keyof typeof REFUSALS, message: string) {
    super(message);
    this.kind = kind;
  }
}

export interface RestRequest {
  /** The values in the path, and then those of the URL's query. */
  params: URLSearchParams;
  /** A POST request's JSON. */
  body: object | undefined;
  /** The header `x-cosmos-block-height`. */
  height: string | undefined;
  connection: Connection;
}

export interface Route {
  /** Such as `GET /cosmos/auth/v1beta1/accounts/{address}`. */
  name: string;
  /** Throws RestError, RpcError, Failure or ModuleError. What can be large in its result must be lazy. */
  answer(request: RestRequest): object | Promise<object>;
}

/** Calls a JSON-RPC method. A route that answers through one has its limits and its refusals. */
export type Call = <Result>(method: string, params: object, request: RestRequest) => Promise<Result>;

/** An empty value counts as none. */
export function wholeNumber(name: string, text: string | null | undefined): number | undefined {
  if (!text) return undefined;
  if (!/^\d{1,15}$/.test(text)) throw new RestError('invalid', `${name} must be a whole number`);
  return Number(text);
}
