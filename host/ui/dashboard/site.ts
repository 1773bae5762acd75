// The page's files, which the live dashboard and the replay have in common.

import { readFile } from 'node:fs/promises';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { createRequire } from 'node:module';
import type { AnyStateMachine } from 'xstate';
import type { Application } from '../../../src/app/application.ts';
import { messageOf } from '../../../src/errors.ts';
import type { Access } from '../../rpc/guard.ts';
import { machinesOf } from '../charts/machines.ts';
import { chartOf } from '../charts/read.ts';
import { viewerRefusalOf } from '../inspector/loopback.ts';

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; worker-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

const TEXT = 'text/plain; charset=utf-8';
const SCRIPT = 'text/javascript; charset=utf-8';

/** Where the build puts them, seen from this file's source or from its copy in dist/. */
const BUILT = new URL(
  import.meta.url.endsWith('.ts') ? '../../../dist/page/' : '../../../page/',
  import.meta.url,
);

export type Route = (response: ServerResponse) => void | Promise<void>;

/** Answers a GET or HEAD request and returns true, unless the path is none of its own. */
export type Pages = (request: IncomingMessage, response: ServerResponse) => boolean;

export const begin = (response: ServerResponse, status: number, type = TEXT): ServerResponse =>
  response.writeHead(status, { ...HEADERS, 'content-type': type });

export const json =
  (value: () => unknown): Route =>
  (response) =>
    void begin(response, 200, 'application/json').end(JSON.stringify(value()));

const file =
  (type: string, path: () => URL | string): Route =>
  async (response) => {
    const body = await readFile(path());
    begin(response, 200, type).end(body);
  };

const built = (type: string, name: string): Route => file(type, () => new URL(name, BUILT));

const FILES: Record<string, Route> = {
  '/': built('text/html; charset=utf-8', 'index.html'),
  '/main.js': built(SCRIPT, 'main.js'),
  '/main.css': built('text/css; charset=utf-8', 'main.css'),
  '/icon.svg': built('image/svg+xml', 'icon.svg'),
  // Charts are laid out in the viewer's browser: it takes seconds, which a voting node cannot spare.
  '/elk.js': file(SCRIPT, () => createRequire(import.meta.url).resolve('elkjs/lib/elk-worker.min.js')),
};

export function pagesOf(
  app: Application,
  access: Access,
  routes: Record<string, Route>,
  variants: readonly AnyStateMachine[] = [],
): Pages {
  const shown = (machine: AnyStateMachine): AnyStateMachine =>
    variants.find(({ id }) => id === machine.id) ?? machine;
  const charts = json(() => machinesOf(app).map(shown).map(chartOf));
  const all = new Map(Object.entries({ ...FILES, '/charts.json': charts, ...routes }));
  return (request, response) => {
    const route = all.get(request.url?.split('?')[0] ?? '');
    if (!route || (request.method !== 'GET' && request.method !== 'HEAD')) return false;
    const refusal = viewerRefusalOf(access, request);
    if (refusal) begin(response, 403).end(`${refusal}\n`);
    else {
      Promise.resolve(response)
        .then(route)
        .catch((error) =>
          response.headersSent ? response.destroy() : begin(response, 500).end(`${messageOf(error)}\n`),
        );
    }
    return true;
  };
}
