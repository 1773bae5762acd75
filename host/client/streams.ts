// Follows a node's streams over one WebSocket, and subscribes again whenever that is lost.
import type { WebSocket } from 'ws';
import { type ErrorBody, RpcError } from '../rpc/errors.ts';

const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 5000;
/** A socket is pinged this often, and given up if nothing has come by the next ping. */
const PING_MS = 10_000;

export interface Subscription {
  stream: string;
  /** It is asked at each connection, so it can say where to resume. */
  params(): object;
  /** The notice's shape is trusted, not checked. Tells whether the stream has caught up with the node. */
  hear(notice: never): boolean;
}

export interface StreamsObserver {
  /** Every stream has caught up again. */
  resumed(): void;
  /** The socket was lost, or could not be opened again. */
  lost(reason: Error): void;
}

interface Frame {
  id: number;
  error?: ErrorBody;
  result?: { sequence?: string };
}

function parseFrame(data: unknown): Frame | undefined {
  try {
    return JSON.parse(String(data));
  } catch {
    return undefined;
  }
}

/** Resolves, once every stream has caught up, to a function that ends it. Rejects if the first socket is lost before. */
export async function followStreams(
  url: string,
  subscriptions: readonly Subscription[],
  observer: StreamsObserver,
): Promise<() => void> {
  // Every module imports this file, and few of them ever open a socket.
  const ws = await import('ws');
  const address = `${url.replace(/^http/, 'ws').replace(/\/$/, '')}/websocket`;
  let [retryMs, isEnded] = [FIRST_RETRY_MS, false];
  let retry: NodeJS.Timeout | undefined;
  let current: WebSocket;
  let heard: StreamsObserver;

  function connect(): void {
    const socket = new ws.WebSocket(address, { handshakeTimeout: PING_MS });
    current = socket;
    const counts = subscriptions.map(() => 0);
    const behind = new Set(subscriptions);
    let wasHeard = true;
    let cause: Error | undefined;
    const giveUp = (error: Error): void => {
      cause ??= error;
      socket.terminate();
    };
    const pings = setInterval(() => {
      if (!wasHeard) giveUp(new Error(`the node at ${url} has gone silent`));
      else if (socket.readyState === socket.OPEN) socket.ping();
      wasHeard = false;
    }, PING_MS);
    socket.on('error', (error) => giveUp(new Error(`cannot follow the node at ${url} (${error.message})`)));
    socket.on('pong', () => (wasHeard = true));
    socket.on('open', () => {
      for (const [id, { stream, params }] of subscriptions.entries())
        socket.send(JSON.stringify({ jsonrpc: '2.0', id, method: `subscribe_${stream}`, params: params() }));
    });
    socket.on('message', (data) => {
      wasHeard = true;
      if (cause || isEnded) return;
      const { id = -1, error, result } = parseFrame(data) ?? {};
      const [subscription, count = 0] = [subscriptions[id], counts[id]];
      if (error) return giveUp(new RpcError(error));
      if (!subscription || !result) return giveUp(new Error(`${url} does not answer in JSON-RPC`));
      if (result.sequence === undefined) return;
      if (result.sequence !== String(count)) return giveUp(new Error('a notice of the stream is missing'));
      counts[id] = count + 1;
      if (!subscription.hear(result as never) || !behind.delete(subscription) || behind.size > 0) return;
      retryMs = FIRST_RETRY_MS;
      heard.resumed();
    });
    socket.on('close', (code, reason) => {
      clearInterval(pings);
      if (isEnded) return;
      retry = setTimeout(connect, retryMs);
      retryMs = Math.min(2 * retryMs, LAST_RETRY_MS);
      heard.lost(cause ?? new Error(`the node at ${url} closed the socket (${String(reason) || code})`));
    });
  }

  function end(): void {
    isEnded = true;
    clearTimeout(retry);
    current.terminate();
  }

  return new Promise((resolve, reject) => {
    heard = {
      resumed() {
        heard = observer;
        resolve(end);
      },
      lost(reason) {
        end();
        reject(reason);
      },
    };
    connect();
  });
}
