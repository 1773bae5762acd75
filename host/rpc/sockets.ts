import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { WebSocketServer } from 'ws';
import type { NodeHandle } from '../../actors/node/handle.ts';
import type { Unsubscribe } from '../../src/ports.ts';
import type { Tx } from '../../src/tx/tx.ts';
import type { Connections } from './connection.ts';
import type { Service } from './dispatch.ts';
import { Events } from './events.ts';
import { type Access, refusalOf } from './guard.ts';
import { lazyMap } from './json.ts';
import { LIMITS } from './limits.ts';
import { Quota } from './quota.ts';
import { CLOSE_CODES, Session } from './session.ts';
import { streamsOf } from './streams.ts';

interface Sockets {
  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void;
  /** Resolves once every client has answered its close frame, or has been cut. */
  close(): Promise<void>;
}

function refuse(socket: Duplex, status: number, reason: string): void {
  socket.on('error', () => socket.destroy());
  socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nconnection: close\r\n\r\n${reason}\n`, () =>
    socket.destroy(),
  );
}

/** These listeners run inside the node's own steps, so they only queue the work. */
function follow(node: NodeHandle, sessions: ReadonlySet<Session>): Unsubscribe[] {
  const events = new Events(node.chain);
  const admitted: Tx[] = [];
  const publishAdmitted = (): void => {
    const txs = admitted.splice(0);
    const bytes = txs.reduce((sum, { size }) => sum + size, 0);
    for (const session of sessions)
      if (session.subscriptions.wants('PendingTx'))
        session.publish(
          lazyMap(txs, (tx) => events.ofPending(tx)),
          bytes,
        );
  };
  return [
    node.onCommit(({ layer }) => {
      for (const session of sessions) {
        const { subscriptions } = session;
        if (!subscriptions.isEmpty)
          session.publish(events.ofLayer(layer, (name) => subscriptions.wants(name)));
      }
    }),
    node.mempool.onAdmit((tx) => {
      if (sessions.size > 0 && admitted.push(tx) === 1) queueMicrotask(publishAdmitted);
    }),
  ];
}

export function serveSockets(
  access: Access,
  service: Service,
  connections: Connections,
  node: NodeHandle,
): Sockets {
  const options = {
    noServer: true,
    clientTracking: false,
    autoPong: false,
    maxPayload: LIMITS.requestBytes,
    closeTimeout: LIMITS.closeTimeoutMs,
  };
  const server = new WebSocketServer(options);
  const places = new Quota('sockets');
  const sessions = new Set<Session>();
  const listeners = follow(node, sessions);
  return {
    upgrade(request, socket, head) {
      const refusal = refusalOf(access, request);
      if (refusal) return refuse(socket, 403, refusal);
      if (request.url?.split('?')[0] !== '/websocket') return refuse(socket, 404, 'connect to /websocket');
      const connection = connections.open.get(socket);
      if (!connection) return;
      let session: Session | undefined;
      const place = places.open(connection.client, () => {
        if (session) session.close(CLOSE_CODES.tryLater, 'another client needs the place');
        else refuse(socket, 503, `${LIMITS.sockets} sockets are open already`);
      });
      socket.on('close', place.release);
      place.add(1);
      if (!socket.writable) return;
      server.handleUpgrade(request, socket, head, (webSocket) => {
        const opened = new Session(webSocket, connection, service, streamsOf(node));
        session = opened;
        sessions.add(opened);
        void opened.closed.then(() => sessions.delete(opened));
      });
    },
    async close() {
      server.close();
      for (const unsubscribe of listeners) unsubscribe();
      for (const session of sessions) session.close(CLOSE_CODES.goingAway, 'the node is stopping');
      await Promise.all([...sessions].map(({ closed }) => closed));
    },
  };
}
