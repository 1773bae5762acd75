import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { Registry } from 'prom-client';
import type { Health } from '../../actors/node/handle.ts';
import { messageOf } from '../../src/errors.ts';
import { type Access, refusalOf } from '../rpc/guard.ts';
import type { Pages } from '../ui/dashboard/site.ts';

const MAX_CONNECTIONS = 100;
const TEXT = 'text/plain; charset=utf-8';

export interface MonitorOptions extends Access {
  port: number;
  registry: Registry;
  health(): Health;
  dashboard: Pages;
}

type Reply = [status: number, contentType: string, body: string];

async function replyTo(request: IncomingMessage, options: MonitorOptions): Promise<Reply> {
  const refusal = refusalOf(options, request);
  if (refusal) return [403, TEXT, `${refusal}\n`];
  if (request.method !== 'GET' && request.method !== 'HEAD') return [405, TEXT, 'use GET\n'];
  const path = request.url?.split('?')[0];
  if (path === '/metrics') return [200, options.registry.contentType, await options.registry.metrics()];
  if (path !== '/healthz') return [404, TEXT, 'this port serves /metrics, /healthz and the dashboard at /\n'];
  const health = options.health();
  return [health.status === 'synced' ? 200 : 503, 'application/json', `${JSON.stringify(health)}\n`];
}

/** A node's third port. */
export async function startMonitor(options: MonitorOptions): Promise<{ close(): Promise<void> }> {
  const server = createServer(async (request, response) => {
    if (options.dashboard(request, response)) return;
    const failed = (error: unknown): Reply => [500, TEXT, `${messageOf(error)}\n`];
    const [status, contentType, body] = await replyTo(request, options).catch(failed);
    response.writeHead(status, { 'content-type': contentType }).end(body);
  });
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(options.port, options.host), 'listening');
  return {
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
