import { BlockList, isIP, SocketAddress } from 'node:net';
import { networkInterfaces } from 'node:os';
import type { Multiaddr } from '@multiformats/multiaddr';
import type { PeerId } from '../src/ports.ts';

/** The most that may be configured of each kind: persistent, inbound and outbound. */
export const MAX_PEERS = 128;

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

/** One spelling for each IP address. A listener on both families sees an IPv4 peer at a mapped address. */
export const plainHost = (host: string): string =>
  isIP(host) === 6
    ? new SocketAddress({ address: host, family: 'ipv6' }).address.replace(/^::ffff:(?=\d+\.)/, '')
    : host;

export function endpointOf(address: Multiaddr): Endpoint {
  const [host, port] = address.getComponents();
  return { host: plainHost(host?.value ?? ''), port: Number(port?.value) };
}

export const isLoopback = (host: string): boolean =>
  host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));

/** Link-local, multicast and unspecified addresses, and loopback in IPv6's clothing. No peer lives there. */
const UNROUTABLE = new BlockList();
for (const range of [
  '0.0.0.0/8',
  '127.0.0.0/8',
  '169.254.0.0/16',
  '224.0.0.0/3',
  '::/127',
  'fe80::/10',
  'ff00::/8',
]) {
  const [network = '', prefix] = range.split('/');
  UNROUTABLE.addSubnet(network, Number(prefix), isIP(network) === 6 ? 'ipv6' : 'ipv4');
}

const isRoutable = (host: string): boolean =>
  !isLoopback(host) && !UNROUTABLE.check(host, isIP(host) === 6 ? 'ipv6' : 'ipv4');

/** Whether to dial what a peer names: never a host name, which could stand for anything, and loopback only from there. */
export const mayBeNamed = (host: string, listen: Endpoint): boolean =>
  isIP(host) !== 0 && (isLoopback(host) ? isLoopback(listen.host) : isRoutable(host));

/** Where others can reach a listener. One on every interface is reached at each of their addresses. */
export function reachableAt(listen: Endpoint): Endpoint[] {
  if (listen.host !== '0.0.0.0' && listen.host !== '::') return [listen];
  const hosts = Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter(({ address, family }) => isRoutable(address) && (family === 'IPv4' || listen.host === '::'))
    .map(({ address }) => address);
  return (hosts.length > 0 ? hosts : ['127.0.0.1']).map((host) => ({ host, port: listen.port }));
}
