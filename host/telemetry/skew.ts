import { fromHex } from '../../src/bytes.ts';
import type { Chain } from '../../src/chain/chain.ts';
import type { PeerId, Ports } from '../../src/ports.ts';
import { decode, encode } from '../../src/proto/codec.ts';
import { StatusSchema } from '../../src/proto/gen/peer_pb.ts';

/** After a new connection. By then the rush of a start is over, and the other peers have come too. */
const SETTLE_MS = 3000;
const INTERVAL_MS = 60_000;
const MAX_ASKED_PEERS = 9;

type SkewPorts = Pick<Ports, 'clock' | 'network' | 'telemetry'>;

/** How far the local clock is ahead of the peer's at the least: the peer read its own while we waited. */
async function offsetFrom(peer: PeerId, chain: Chain, { clock, network }: SkewPorts): Promise<number> {
  const askedMs = clock.now();
  const status = encode(StatusSchema, {
    genesisHash: fromHex(chain.genesisHash),
    protocolVersion: chain.genesis.protocolVersion,
    height: BigInt(chain.head.layer),
    timeMs: BigInt(askedMs),
  });
  const theirsMs = Number(decode(StatusSchema, await network.request(peer, 'status', status)).timeMs);
  return Math.min(Math.max(theirsMs, askedMs), clock.now()) - theirsMs;
}

/** Compares the clock with the peers' from time to time, and warns well before proposals are left out for it. */
export function watchSkew(chain: Chain, ports: SkewPorts): { close(): void } {
  const { clock, network, telemetry } = ports;
  let timer: unknown;
  let isSoon = false;
  let wasOff = false;

  function schedule(delayMs: number): void {
    clock.clearTimeout(timer);
    isSoon = delayMs === SETTLE_MS;
    timer = clock.setTimeout(() => void compare(), delayMs);
  }

  async function compare(): Promise<void> {
    schedule(INTERVAL_MS);
    const peers = network.peers().slice(0, MAX_ASKED_PEERS);
    const answers = await Promise.allSettled(peers.map((peer) => offsetFrom(peer, chain, ports)));
    const offsets = answers
      .flatMap((answer) => ('value' in answer ? answer.value : []))
      .sort((a, b) => a - b);
    const [low, high] = [offsets[(offsets.length - 1) >> 1], offsets[offsets.length >> 1]];
    if (low === undefined || high === undefined) return;
    // Of two middle values, the one that blames this node less.
    const aheadMs = Math.min(Math.max(0, low), high);
    const isOff = Math.abs(aheadMs) > chain.params.clockDriftMs / 2;
    const fields = { ahead_ms: aheadMs, peers: offsets.length };
    telemetry.gauge('clock_skew_seconds', aheadMs / 1000);
    if (isOff) telemetry.log('warn', "this node's clock differs from its peers': check NTP", fields);
    else if (wasOff) telemetry.log('info', "this node's clock agrees with its peers' again", fields);
    wasOff = isOff;
  }

  const unsubscribe = network.onPeer((_, connected) => {
    if (connected && !isSoon) schedule(SETTLE_MS);
  });
  return {
    close() {
      unsubscribe();
      clock.clearTimeout(timer);
    },
  };
}
