import type { ConnectionGater } from '@libp2p/interface';
import type { PeerId } from '../src/ports.ts';
import { Allowance } from './allowance.ts';
import type { Bans } from './bans.ts';
import { type Endpoint, endpointOf, isLoopback, mayBeNamed } from './endpoint.ts';
import type { Peers } from './peers.ts';

/** From one IP address. */
const DIALS = { perSecond: 5, burst: 20 };
/** Loopback, and the address of a configured peer, which others may share. */
const TRUSTED_DIALS = { perSecond: 100, burst: 200 };

/** Who may connect, and whom the node may dial. `peers` gives undefined until the network is open. */
export function gateOf(listen: Endpoint, bans: Bans, peers: () => Peers | undefined): ConnectionGater {
  const now = (): number => performance.now();
  const [dials, trustedDials] = [new Allowance(now, DIALS), new Allowance(now, TRUSTED_DIALS)];
  const denies =
    (direction: 'inbound' | 'outbound') =>
    (peer: { toString(): PeerId }): boolean =>
      bans.has(peer.toString()) || !peers()?.admits(peer.toString(), direction);
  return {
    denyInboundConnection({ remoteAddr }) {
      const { host } = endpointOf(remoteAddr);
      const allowance = isLoopback(host) || peers()?.isConfiguredHost(host) ? trustedDials : dials;
      if (!peers() || allowance.waitMs(host) > 0) return true;
      allowance.charge(host, 1);
      return false;
    },
    denyDialPeer: denies('outbound'),
    denyDialMultiaddr(address) {
      const target = endpointOf(address);
      return !peers()?.isConfigured(target) && !mayBeNamed(target.host, listen);
    },
    denyInboundEncryptedConnection: denies('inbound'),
    denyInboundUpgradedConnection: denies('inbound'),
    denyOutboundUpgradedConnection: denies('outbound'),
  };
}
