import { once, setMaxListeners } from 'node:events';
import { createServer, IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Telemetry } from '../../src/ports.ts';
import { counted } from './counted.ts';
import type { FindMethod } from './dispatch.ts';
import { rpcError } from './errors.ts';
import type { Access } from './guard.ts';
import { serveHttp } from './http.ts';
import { LIMITS } from './limits.ts';
import type { Backend, Method } from './method.ts';
import { abciMethods } from './methods/abci.ts';
import { blockMethods } from './methods/blocks.ts';
import { broadcastMethods } from './methods/broadcast.ts';
import { consensusMethods } from './methods/consensus.ts';
import { exchangeMethods } from './methods/exchange.ts';
import { mempoolMethods } from './methods/mempool.ts';
import { statusMethods } from './methods/status.ts';
import { txMethods } from './methods/txs.ts';
import { serveSockets } from './sockets.ts';

const SUBJECTS = [
  statusMethods,
  blockMethods,
  txMethods,
  broadcastMethods,
  mempoolMethods,
  abciMethods,
  consensusMethods,
  exchangeMethods,
];

/** Longer than clients keep an idle connection, so that none sends on one that the server is closing. */
const KEEP_ALIVE_MS = 120_000;

/** Node's default would let a slow request take twice its time. */
const TIMEOUT_CHECK_MS = 2000;

export interface RpcOptions extends Access, Omit<Backend, 'closing'> {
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

/** A socket's session has the real ones. */
const needsSocket: Method = () => {
  throw rpcError('method', 'subscriptions need a WebSocket: connect to /websocket');
};

function methodFinder(backend: Backend, telemetry: Telemetry): FindMethod {
  const methods = new Map(SUBJECTS.flatMap((subject) => Object.entries(subject(backend))));
  for (const [name, run] of methods) methods.set(name, counted(name, run, telemetry));
  for (const name of ['subscribe', 'unsubscribe', 'unsubscribe_all']) methods.set(name, needsSocket);
  return (name) => methods.get(name);
}

/** The node must have started. Rejects with the system's error, such as EADDRINUSE, if it cannot listen. */
export async function startRpc(options: RpcOptions): Promise<RpcServer> {
  const closing = new AbortController();
  setMaxListeners(LIMITS.commitWaiters, closing.signal);
  const find = methodFinder({ ...options, closing: closing.signal }, options.telemetry);
  const server = createServer(
    {
      IncomingMessage: Request,
      requestTimeout: LIMITS.requestTimeoutMs,
      connectionsCheckingInterval: TIMEOUT_CHECK_MS,
      keepAliveTimeout: KEEP_ALIVE_MS,
      keepAlive: true,
    },
    (request, response) => serveHttp(options, find, request, response).catch(() => response.destroy()),
  );
  server.maxConnections = LIMITS.connections;
  await once(server.listen(options.port, options.host), 'listening');
  // A failed accept, as when file descriptors run out, loses that one connection and not the node.
  server.on('error', () => {});
  const sockets = serveSockets(options, find, options.node);
  server.on('upgrade', sockets.upgrade);
  return {
    port: (server.address() as AddressInfo).port,
    close() {
      closing.abort();
      sockets.close();
      const closed = new Promise<void>((resolve) => server.close(() => resolve()));
      server.closeAllConnections();
      return closed;
    },
  };
}
