import { once } from 'node:events';
import type { IncomingMessage, Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type Access, refusalOf } from '../../rpc/guard.ts';

export const LOOPBACK: Access = { host: '127.0.0.1' };
const MAX_CONNECTIONS = 100;

export interface Site {
  url: string;
  close(): Promise<void>;
}

/** A request to watch makes the node work, so a foreign page is refused even where it could not read the reply. */
export function viewerRefusalOf(access: Access, request: IncomingMessage): string | undefined {
  const { 'sec-fetch-site': site = '', 'sec-fetch-dest': use } = request.headers;
  // An image or a frame is fetched without an Origin. A link may be followed from anywhere.
  if (site.endsWith('-site') && use !== 'document') return 'this may not be embedded in another site';
  const headers = { ...request.headers, upgrade: '' };
  return refusalOf(access, { headers } as IncomingMessage);
}

/** On any free port. */
export async function listenOnLoopback(server: Server): Promise<Site> {
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(0, LOOPBACK.host), 'listening');
  return {
    url: `http://${LOOPBACK.host}:${(server.address() as AddressInfo).port}/`,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
