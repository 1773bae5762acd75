import { once } from 'node:events';
import { createServer, IncomingMessage, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Telemetry } from '../../src/ports.ts';
import { Connections } from './connection.ts';
import type { Service } from './dispatch.ts';
import type { Access } from './guard.ts';
import { serveHttp } from './http.ts';
import { LIMITS } from './limits.ts';
import type { Methods } from './method.ts';
import type { Route } from './rest/route.ts';
import { Rest } from './rest/serve.ts';

/** Longer than clients keep an idle connection, so that none sends on one that the server is closing. */
const KEEP_ALIVE_MS = 120_000;

/** Node's default would let a slow request take twice its time. */
const TIMEOUT_CHECK_MS = 2000;

export interface ListenOptions extends Access {
  /** 0 takes a free one. */
  port: number;
  telemetry: Telemetry;
}

export interface RpcServer {
  port: number;
  /** Ends every connection and wait. */
  close(): Promise<void>;
}

/** Java's HTTP client offers an upgrade to HTTP/2 with every call. Node would hand those to the WebSocket side. */
class Request extends IncomingMessage {
  get upgrade(): boolean {
    return /^websocket$/i.test(this.headers.upgrade ?? '') && /upgrade/i.test(this.headers.connection ?? '');
  }

  set upgrade(_: boolean) {}
}

/** Serves methods and routes over HTTP. Rejects with the system's error if it cannot listen. */
export async function listen(
  options: ListenOptions,
  servedAt: (port: number) => { methods: Methods; routes?: Route[] },
): Promise<RpcServer & { server: Server; service: Service; connections: Connections }> {
  const server = createServer({
    IncomingMessage: Request,
    requestTimeout: LIMITS.requestTimeoutMs,
    connectionsCheckingInterval: TIMEOUT_CHECK_MS,
    keepAliveTimeout: KEEP_ALIVE_MS,
    keepAlive: true,
  }).setTimeout(LIMITS.silenceMs);
  // A call is answered in a later turn, by when its client may have closed the sending half of the connection.
  Object.assign(server, { httpAllowHalfOpen: true });
  await once(server.listen(options.port, options.host), 'listening');
  const { port } = server.address() as AddressInfo;
  const served = servedAt(port);
  const methods = new Map(Object.entries(served.methods));
  const rest = new Rest(served.routes ?? [], options.telemetry);
  const service: Service = { find: (name) => methods.get(name), telemetry: options.telemetry };
  const connections = new Connections();
  // A failed accept, as when file descriptors run out, loses that one connection and not the node.
  server.on('error', () => {});
  server.on('connection', (socket) => connections.accept(socket));
  server.on('request', ({ socket }, response) => {
    const connection = connections.open.get(socket);
    if (connection) serveHttp(options, service, rest, connection, response).catch(() => connection.drop());
  });
  const close = (): Promise<void> =>
    new Promise((resolve) => {
      server.close(() => resolve());
      connections.dropAll();
    });
  return { server, service, connections, port, close };
}
