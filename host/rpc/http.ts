import type { IncomingMessage, ServerResponse } from 'node:http';
import { fromHex } from '../../src/bytes.ts';
import { type Connection, OVERHEAD_BYTES } from './connection.ts';
import { type Answer, Dispatch, type Service, tooLarge } from './dispatch.ts';
import { type Access, isCorsOrigin, refusalOf } from './guard.ts';
import { LIMITS } from './limits.ts';
import type { Share } from './quota.ts';
import { HEIGHT_HEADER, isRest, type Rest } from './rest/serve.ts';

const METHODS = 'GET, POST, OPTIONS';

/** Undefined if it is too large. The excess is still read: a client that is cut off never sees the refusal. */
async function readBody(request: IncomingMessage, held: Share): Promise<Buffer | undefined> {
  // One buffer that doubles, as a body sent a byte at a time would otherwise cost an object for each.
  let body = Buffer.alloc(0);
  let size = 0;
  for await (const chunk of request) {
    const at = size;
    size += chunk.length;
    if (size > LIMITS.requestBytes) continue;
    if (size > body.length) {
      const room = Math.min(LIMITS.requestBytes, Math.max(size, 2 * body.length));
      held.add(room - body.length);
      body = Buffer.concat([body], room);
    }
    body.set(chunk, at);
  }
  return size <= LIMITS.requestBytes ? body.subarray(0, size) : undefined;
}

function uriValue(text: string): string | Uint8Array {
  if (/^0x([0-9a-f]{2})*$/i.test(text)) return fromHex(text.slice(2));
  return /^"(.*)"$/s.exec(text)?.[1] ?? text;
}

function* answerGet(dispatch: Dispatch, url: string): ReturnType<Dispatch['answer']> {
  const [path = ''] = url.split('?', 1);
  const params = [...new URLSearchParams(url.slice(path.length))].map(([name, text]) => [
    name,
    uriValue(text),
  ]);
  return yield* dispatch.answerCall(path.slice(1), Object.fromEntries(params));
}

async function answer(
  service: Service,
  connection: Connection,
  request: IncomingMessage,
  held: Share,
): Promise<Answer> {
  const dispatch = new Dispatch(service, connection, held);
  if (request.method === 'GET') return connection.run(answerGet(dispatch, request.url ?? '/'));
  const body = await readBody(request, held);
  if (!body) return tooLarge(`a request holds at most ${LIMITS.requestBytes} bytes`);
  return connection.run(dispatch.answer(body));
}

function send(response: ServerResponse, status: number, type: string, body: string | Buffer): void {
  response.statusCode = status;
  response.setHeader('content-type', type).setHeader('x-content-type-options', 'nosniff').end(body);
}

function allowOrigin(
  access: Access,
  { headers: { origin } }: IncomingMessage,
  response: ServerResponse,
): void {
  if (origin === undefined || !isCorsOrigin(access, origin)) return;
  response
    .setHeader('access-control-allow-origin', origin)
    .setHeader('access-control-allow-methods', METHODS)
    .setHeader('access-control-allow-headers', `content-type, ${HEIGHT_HEADER}`)
    .setHeader('vary', 'origin');
}

/** Rejects if the client goes away while it sends, or is dropped. */
export async function serveHttp(
  access: Access,
  service: Service,
  rest: Rest,
  connection: Connection,
  response: ServerResponse,
): Promise<void> {
  const request = response.req;
  if (++connection.unanswered > LIMITS.unansweredFrames) return connection.drop();
  const headerBytes = request.rawHeaders.reduce((sum, { length }) => sum + length, request.url?.length ?? 0);
  const held = connection.hold(OVERHEAD_BYTES + headerBytes);
  // The system has taken the whole reply by then. If the client leaves first, its connection frees everything.
  response.on('finish', () => {
    connection.unanswered--;
    held.release();
  });
  const refusal = refusalOf(access, request);
  if (refusal) return send(response, 403, 'text/plain', `${refusal}\n`);
  allowOrigin(access, request, response);
  if (request.method !== 'GET' && request.method !== 'POST') {
    response.writeHead(request.method === 'OPTIONS' ? 204 : 405, { allow: METHODS }).end();
    return;
  }
  if (isRest(request)) {
    const body = request.method === 'POST' ? await readBody(request, held) : undefined;
    const { status, json } = await rest.answer(request, body, connection, held);
    return send(response, status, 'application/json', json);
  }
  const { json, isTooLarge } = await answer(service, connection, request, held);
  if (json === undefined) response.writeHead(204).end();
  else send(response, isTooLarge ? 413 : 200, 'application/json', json);
}
