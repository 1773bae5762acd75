import type { Libp2p } from '@libp2p/interface';
import type { PeerId } from '../src/ports.ts';

const SWEEP_MS = 30_000;
const MAX_ABSENCE_MS = 3_600_000;
/** Beyond it, all that are not connected are forgotten. */
const MAX_KNOWN_PEERS = 1000;

/**
 * Empties libp2p's peer store of those that have gone, until the returned function is called. The store's own
 * expiry is off: it counts from when an address was first seen, even for a peer that is still connected.
 */
export function forgetAbsentPeers(libp2p: Libp2p): () => void {
  let absentSince = new Map<PeerId, number>();

  async function sweep(): Promise<void> {
    const known = await libp2p.peerStore.all();
    const before = absentSince;
    absentSince = new Map();
    for (const { id } of known) {
      if (libp2p.getConnections(id).length > 0) continue;
      const sinceMs = before.get(id.toString()) ?? Date.now();
      const isKept = known.length <= MAX_KNOWN_PEERS && Date.now() - sinceMs < MAX_ABSENCE_MS;
      if (isKept) absentSince.set(id.toString(), sinceMs);
      else await libp2p.peerStore.delete(id);
    }
  }

  // A sweep that fails is simply made again.
  const timer = setInterval(() => void sweep().catch(() => undefined), SWEEP_MS).unref();
  return () => clearInterval(timer);
}
