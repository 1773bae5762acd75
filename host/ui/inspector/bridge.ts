import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { type WebSocket, WebSocketServer } from 'ws';
import type { AnyActorRef, InspectionEvent } from 'xstate';
import type { Unsubscribe } from '../../../src/ports.ts';
import { livingActors, observe } from './actors.ts';
import { LOOPBACK, listenOnLoopback, type Site, viewerRefusalOf } from './loopback.ts';
import { RELAY_PAGE, RELAY_POLICY } from './relay-page.ts';
import { introduce, translate } from './stately.ts';
import { Viewers } from './viewers.ts';

/** Viewers have nothing to say. */
const MAX_INCOMING_BYTES = 1024;
const CLOSE_GRACE_MS = 1000;

export interface Bridge extends Site {
  /** Shows a node's actors, in place of any earlier root of that name. */
  show(name: string, root: AnyActorRef): void;
  /** Resolves when the first viewer has come. */
  watched: Promise<void>;
}

function servePage(request: IncomingMessage, response: ServerResponse): void {
  const refusal = viewerRefusalOf(LOOPBACK, request);
  if (refusal) response.writeHead(403).end(`${refusal}\n`);
  else if (request.url !== '/') response.writeHead(404).end('the inspector is at /\n');
  else {
    const headers = { 'content-type': 'text/html; charset=utf-8', 'content-security-policy': RELAY_POLICY };
    response.writeHead(200, headers).end(RELAY_PAGE);
  }
}

function follow(onFailure: (error: unknown) => void): Pick<Bridge, 'show'> & { viewers: Viewers } {
  const roots = new Map<string, AnyActorRef>();
  /** Undefined while nobody watches. */
  let observers: Map<string, Unsubscribe> | undefined;

  function attach(name: string, root: AnyActorRef): void {
    const tell = (event: InspectionEvent, actor: AnyActorRef): void => {
      if (event.type === '@xstate.event' || event.type === '@xstate.snapshot')
        viewers.tell(() => translate(event, actor, name));
    };
    observers?.get(name)?.();
    observers?.set(name, observe(root, tell, onFailure));
  }

  const viewers = new Viewers({
    begin() {
      observers = new Map();
      for (const [name, root] of roots) attach(name, root);
      return () => {
        for (const unsubscribe of observers?.values() ?? []) unsubscribe();
        observers = undefined;
      };
    },
    recap: () =>
      [...roots].flatMap(([name, root]) => livingActors(root).flatMap((actor) => introduce(actor, name))),
  });
  return {
    viewers,
    show(name, root) {
      roots.set(name, root);
      attach(name, root);
    },
  };
}

function dismiss(socket: WebSocket): void {
  socket.close(1001);
  setTimeout(() => socket.terminate(), CLOSE_GRACE_MS).unref();
}

/** Serves inspection messages on a loopback WebSocket, and the page that passes them to Stately's inspector. */
export async function startBridge(onFailure: (error: unknown) => void): Promise<Bridge> {
  const { viewers, show } = follow(onFailure);
  const { promise: watched, resolve } = Promise.withResolvers<void>();
  const server = createServer(servePage);
  const site = await listenOnLoopback(server);
  const sockets = new WebSocketServer({
    server,
    maxPayload: MAX_INCOMING_BYTES,
    verifyClient: ({ req }, admit) => {
      const refusal = viewerRefusalOf(LOOPBACK, req);
      if (refusal) admit(false, 403, refusal);
      else admit(!viewers.isFull, 503, 'too many viewers');
    },
  });
  sockets.on('connection', (socket) => {
    const leave = viewers.join({ send: (text) => socket.send(text), backlog: () => socket.bufferedAmount });
    socket.on('close', leave).on('error', () => socket.terminate());
    resolve();
  });
  return {
    url: site.url,
    show,
    watched,
    close() {
      for (const socket of sockets.clients) dismiss(socket);
      return site.close();
    },
  };
}
