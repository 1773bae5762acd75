import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { WebSocketServer } from 'ws';
import type { NodeHandle } from '../../actors/handle.ts';
import type { BlockRecord, Chain } from '../../src/chain/chain.ts';
import type { FindMethod } from './dispatch.ts';
import { eventsOf } from './events.ts';
import { type Access, refusalOf } from './guard.ts';
import { LIMITS } from './limits.ts';
import { Session } from './session.ts';

interface Sockets {
  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void;
  close(): void;
}

function refuse(socket: Duplex, status: number, reason: string): void {
  socket.on('error', () => socket.destroy());
  socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nconnection: close\r\n\r\n${reason}\n`, () =>
    socket.destroy(),
  );
}

function publish(chain: Chain, block: BlockRecord, subscribers: readonly Session[]): void {
  const withTxs = subscribers.some((session) => session.wantsTxs);
  try {
    for (const event of eventsOf(chain, block, withTxs))
      for (const session of subscribers) session.notify(event);
  } catch {
    // A throw here would halt the node. Those who missed an event learn so by losing their socket.
    for (const session of subscribers) session.drop();
  }
}

export function serveSockets(access: Access, find: FindMethod, node: NodeHandle): Sockets {
  const server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: LIMITS.requestBytes,
  });
  const sessions = new Set<Session>();
  const unsubscribe = node.onCommit((block) => {
    const subscribers = [...sessions].filter((session) => session.isSubscribed);
    if (subscribers.length > 0) publish(node.chain, block, subscribers);
  });
  return {
    upgrade(request, socket, head) {
      const refusal = refusalOf(access, request);
      if (refusal) return refuse(socket, 403, refusal);
      if (request.url?.split('?')[0] !== '/websocket') return refuse(socket, 404, 'connect to /websocket');
      if (sessions.size >= LIMITS.sockets)
        return refuse(socket, 503, `${LIMITS.sockets} sockets are open already`);
      server.handleUpgrade(request, socket, head, (webSocket) => {
        const session = new Session(webSocket, find);
        sessions.add(session);
        webSocket.on('close', () => sessions.delete(session));
      });
    },
    close() {
      unsubscribe();
      for (const session of sessions) session.drop();
    },
  };
}
