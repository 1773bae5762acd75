import { isIP } from 'node:net';
import type { PeerId } from '../src/ports.ts';

export interface Endpoint {
  /** A name or an IP address, without brackets. */
  host: string;
  port: number;
}

export interface PeerAddress extends Endpoint {
  id: PeerId;
}

export const formatEndpoint = ({ host, port }: Endpoint): string =>
  `${isIP(host) === 6 ? `[${host}]` : host}:${port}`;

export const formatPeerAddress = (peer: PeerAddress): string => `${peer.id}@${formatEndpoint(peer)}`;

export function toMultiaddr({ host, port }: Endpoint): string {
  const version = isIP(host);
  return `/${version === 0 ? 'dns' : `ip${version}`}/${host}/tcp/${port}`;
}

export const isLoopback = (host: string): boolean =>
  host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));
