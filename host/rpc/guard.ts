// Keeps web pages away from a node's HTTP ports: a browser on the same machine can reach loopback too.
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';

export interface Access {
  /** The address or name that the port is bound to. */
  host: string;
  /** Further names by which clients reach it, or `*`. */
  allowedHosts?: readonly string[];
  /** Origins such as `https://app.example`, or `*`. */
  corsOrigins?: readonly string[];
}

const isListed = (list: readonly string[] | undefined, item: string): boolean =>
  list?.some((entry) => entry === '*' || entry.toLowerCase() === item.toLowerCase()) ?? false;

export const isCorsOrigin = ({ corsOrigins }: Access, origin: string): boolean =>
  isListed(corsOrigins, origin);

/** An IP address always passes: only a name can be rebound to this machine by someone else. */
function isOwnHost({ host, allowedHosts = [] }: Access, header: string): boolean {
  const name = header.replace(/:\d+$/, '').replace(/^\[(.*)\]$/, '$1');
  return (
    isIP(name) !== 0 || isListed(['localhost', host, ...allowedHosts], name) || isListed(allowedHosts, header)
  );
}

/** Why a request gets HTTP 403, if it does. Browsers apply no CORS to a WebSocket, so its Origin is checked here. */
export function refusalOf(access: Access, { headers }: IncomingMessage): string | undefined {
  const { host = '', origin, upgrade } = headers;
  if (!isOwnHost(access, host)) return "this Host is not among the node's allowed hosts";
  if (upgrade === undefined || origin === undefined || isCorsOrigin(access, origin)) return undefined;
  return isListed([`http://${host}`, `https://${host}`], origin)
    ? undefined
    : "this Origin is not among the node's allowed origins";
}
