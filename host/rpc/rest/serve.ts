// Finds a REST request's route and writes its answer, within the limits of JSON-RPC.
import type { IncomingMessage } from 'node:http';
import { Failure } from '../../../src/app/failure.ts';
import { ModuleError } from '../../../src/app/guard.ts';
import { messageOf } from '../../../src/errors.ts';
import type { Telemetry } from '../../../src/ports.ts';
import type { Connection } from '../connection.ts';
import { writeReply } from '../dispatch.ts';
import { NODE_FAULT, RpcError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import type { Share } from '../quota.ts';
import { atOnce } from '../scheduler.ts';
import { REFUSALS, RestError, type Route } from './route.ts';

export const HEIGHT_HEADER = 'x-cosmos-block-height';

export interface RestAnswer {
  status: number;
  json: Buffer;
}

/** A JSON-RPC method's name has no slash, but its POST may go to any path. */
export const isRest = ({ method, url = '' }: IncomingMessage): boolean =>
  method === 'GET' ? /^\/[^/?]+\/[^?]/.test(url) : url.startsWith('/cosmos/');

function refusalOf(error: unknown): RestError | undefined {
  if (error instanceof RestError) return error;
  if (error instanceof ModuleError) return new RestError('internal', error.message);
  if (error instanceof Failure)
    return new RestError(error.name === 'NotFound' ? 'notFound' : 'invalid', error.message);
  return error instanceof RpcError ? new RestError('invalid', error.message) : undefined;
}

function refuse({ kind, message }: RestError): RestAnswer {
  const { code, status } = REFUSALS[kind];
  return { status, json: Buffer.from(JSON.stringify({ code, message, details: [] })) };
}

function parseBody(body: Buffer | undefined): object {
  if (!body) throw new RestError('tooLarge', `a request holds at most ${LIMITS.requestBytes} bytes`);
  try {
    const json: unknown = JSON.parse(body.toString());
    if (typeof json === 'object' && json !== null && !Array.isArray(json)) return json;
  } catch {}
  throw new RestError('invalid', 'the request is not a JSON object');
}

function decodeSegment(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new RestError('invalid', 'the path has a bad escape');
  }
}

const patternOf = ({ name }: Route): RegExp =>
  new RegExp(`^${name.replaceAll('.', '\\.').replace(/\{(\w+)\}/g, '(?<$1>[^/]+)')}/?$`);

export class Rest {
  readonly #routes: { route: Route; pattern: RegExp }[];
  readonly #telemetry: Telemetry;

  /** Where several routes fit, the one with the fewest values in its path answers, and of those the first. */
  constructor(routes: readonly Route[], telemetry: Telemetry) {
    this.#routes = routes
      .toSorted((a, b) => a.name.split('{').length - b.name.split('{').length)
      .map((route) => ({ route, pattern: patternOf(route) }));
    this.#telemetry = telemetry;
  }

  /** A POST request's `body` is undefined if it was too large. The reply is added to `held`. */
  async answer(
    request: IncomingMessage,
    body: Buffer | undefined,
    connection: Connection,
    held: Share,
  ): Promise<RestAnswer> {
    const { method, url = '', headers } = request;
    const [path = ''] = url.split('?', 1);
    const asked = `${method} ${path}`;
    const found = this.#routes.find(({ pattern }) => pattern.test(asked));
    if (!found) return refuse(new RestError('notServed', `Not Implemented: ${asked.slice(0, 200)}`));
    const { route, pattern } = found;
    const begin = (): ReturnType<Route['answer']> => {
      const params = new URLSearchParams(url.slice(path.length));
      for (const [name, text] of Object.entries(pattern.exec(asked)?.groups ?? {}))
        params.set(name, decodeSegment(text));
      const height = headers[HEIGHT_HEADER]?.toString();
      return route.answer({
        params,
        body: method === 'POST' ? parseBody(body) : undefined,
        height,
        connection,
      });
    };
    const count = (outcome: 'answered' | 'refused' | 'failed'): void =>
      this.#telemetry.count('rpc_calls_total', { method: route.name, outcome });
    try {
      const result = await connection.run(atOnce(begin));
      const json = await connection.run(writeReply(result, connection, (bytes) => held.add(bytes)));
      count('answered');
      return { status: 200, json };
    } catch (error) {
      // Any other error may name a path or a row, and goes to the log.
      const refusal = refusalOf(error);
      count(refusal ? 'refused' : 'failed');
      if (!refusal)
        this.#telemetry.log('error', 'an RPC method failed', {
          method: route.name,
          reason: messageOf(error),
        });
      return refuse(refusal ?? new RestError('internal', NODE_FAULT));
    }
  }
}
