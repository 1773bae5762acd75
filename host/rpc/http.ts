import type { IncomingMessage, ServerResponse } from 'node:http';
import { fromHex } from '../../src/bytes.ts';
import { type Answer, answer, answerCall, type FindMethod, tooLarge } from './dispatch.ts';
import { type Access, isCorsOrigin, refusalOf } from './guard.ts';
import { LIMITS } from './limits.ts';

const METHODS = 'GET, POST, OPTIONS';

/** Undefined if it is too large. The excess is still read: a client that is cut off never sees the refusal. */
async function readBody(request: IncomingMessage): Promise<string | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= LIMITS.requestBytes) chunks.push(chunk);
  }
  return size <= LIMITS.requestBytes ? Buffer.concat(chunks).toString() : undefined;
}

function uriValue(text: string): string | Uint8Array {
  if (/^0x([0-9a-f]{2})*$/i.test(text)) return fromHex(text.slice(2));
  return /^"(.*)"$/s.exec(text)?.[1] ?? text;
}

async function answerGet(find: FindMethod, url: string): Promise<Answer> {
  const [path = ''] = url.split('?', 1);
  const params = [...new URLSearchParams(url.slice(path.length))].map(([name, text]) => [
    name,
    uriValue(text),
  ]);
  return { text: await answerCall(find, path.slice(1), Object.fromEntries(params)) };
}

async function answerPost(find: FindMethod, request: IncomingMessage): Promise<Answer> {
  const body = await readBody(request);
  return body === undefined
    ? tooLarge(`a request holds at most ${LIMITS.requestBytes} bytes`)
    : answer(find, body);
}

function send(response: ServerResponse, status: number, type: string, body: string): void {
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
    .setHeader('access-control-allow-headers', 'content-type')
    .setHeader('vary', 'origin');
}

/** Rejects if the client goes away while it sends. */
export async function serveHttp(
  access: Access,
  find: FindMethod,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const refusal = refusalOf(access, request);
  if (refusal) return send(response, 403, 'text/plain', `${refusal}\n`);
  allowOrigin(access, request, response);
  if (request.method !== 'GET' && request.method !== 'POST') {
    response.writeHead(request.method === 'OPTIONS' ? 204 : 405, { allow: METHODS }).end();
    return;
  }
  const { text, isTooLarge } = await (request.method === 'GET'
    ? answerGet(find, request.url ?? '/')
    : answerPost(find, request));
  if (text === undefined) response.writeHead(204).end();
  else send(response, isTooLarge ? 413 : 200, 'application/json', text);
}
