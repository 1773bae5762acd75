import { randomBytes } from 'node:crypto';
import type { Connection, Libp2p, Stream } from '@libp2p/interface';
import type { KadDHT, KadDHTComponents } from '@libp2p/kad-dht';
import type { PeerAddress } from './endpoint.ts';
import type { Peers } from './peers.ts';
import type { Turns } from './turns.ts';

export const DISCOVERY_PROTOCOL = '/leveret/1/kad';

const FIRST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 60_000;
const LONGEST_PEERLESS_PAUSE_MS = 5000;
const LOOKUP_TIMEOUT_MS = 10_000;
/** On one stream. A lookup takes about 50, and the DHT would read 4 MiB. */
const MAX_REQUEST_BYTES = 4096;
/** What an answer is charged: the DHT works on it in many small steps, which cannot be timed. */
const ANSWER_MS = 4;

/** The DHT's private server. */
interface Rpc {
  onIncomingStream(stream: Stream, connection: Connection): Promise<void>;
  handleMessage(peer: object, message: unknown): Promise<unknown>;
}

/** Makes the DHT answer in turn, as the other protocols do. */
function budgeted(dht: KadDHT, turns: Turns): KadDHT {
  const { rpc } = dht as unknown as { rpc: Rpc };
  const [accept, handle] = [rpc.onIncomingStream.bind(rpc), rpc.handleMessage.bind(rpc)];
  rpc.onIncomingStream = (stream, connection) => {
    let bytes = 0;
    stream.addEventListener('message', ({ data }) => {
      bytes += data.byteLength;
      if (bytes > MAX_REQUEST_BYTES) stream.abort(new Error('the request is too large'));
    });
    return accept(stream, connection);
  };
  rpc.handleMessage = (peer, message) =>
    turns.take(peer.toString(), AbortSignal.timeout(LOOKUP_TIMEOUT_MS), () => {
      turns.charge(peer.toString(), ANSWER_MS);
      return handle(peer, message);
    });
  return dht;
}

/** The DHT would keep, without a limit, whatever record a peer sent. Only its routing is wanted. */
function withoutRecords(components: KadDHTComponents): KadDHTComponents {
  const put = (): Promise<never> => Promise.reject(new Error('this node stores no records'));
  const datastore: unknown = Object.create(components.datastore, { put: { value: put } });
  return Object.create(components, { datastore: { value: datastore } });
}

/** Loaded on demand, since a node that does not discover has no use for them. */
export async function discoveryServices(turns: Turns): Promise<object> {
  const [{ kadDHT, passthroughMapper }, { ping }] = await Promise.all([
    import('@libp2p/kad-dht'),
    import('@libp2p/ping'),
  ]);
  const createDht = kadDHT({
    protocol: DISCOVERY_PROTOCOL,
    clientMode: false,
    allowQueryWithZeroPeers: true,
    // The default drops private addresses, on which many networks run.
    peerInfoMapper: passthroughMapper,
  });
  return {
    // On the default protocol, its limit of one stream would fail libp2p's own check of a connection.
    ping: ping({ protocolPrefix: 'leveret' }),
    dht: (components: KadDHTComponents) => budgeted(createDht(withoutRecords(components)), turns),
  };
}

/** Looks for peers while there is room for more. A lookup dials those that it hears of, and they stay. */
export class Discovery {
  readonly #libp2p: Libp2p;
  readonly #peers: Peers;
  readonly #seeds: readonly PeerAddress[];
  readonly #stopped = new AbortController();
  #pauseMs = FIRST_PAUSE_MS;
  /** Undefined during a round. */
  #timer: NodeJS.Timeout | undefined;

  constructor(libp2p: Libp2p, peers: Peers, seeds: readonly PeerAddress[]) {
    this.#libp2p = libp2p;
    this.#peers = peers;
    this.#seeds = seeds;
    peers.listen((_, connected) => {
      if (connected || this.#pauseMs === FIRST_PAUSE_MS) return;
      this.#pauseMs = FIRST_PAUSE_MS;
      if (this.#timer) this.#pause();
    });
    void this.#round();
  }

  stop(): void {
    this.#stopped.abort();
    clearTimeout(this.#timer);
  }

  #pause(): void {
    clearTimeout(this.#timer);
    if (!this.#stopped.signal.aborted) this.#timer = setTimeout(() => this.#round(), this.#pauseMs).unref();
  }

  async #round(): Promise<void> {
    this.#timer = undefined;
    // A lookup that fails or times out is simply made again.
    await this.#search().catch(() => undefined);
    const longestMs = this.#peers.ids().length > 0 ? LONGEST_PAUSE_MS : LONGEST_PEERLESS_PAUSE_MS;
    this.#pauseMs = Math.min(1.5 * this.#pauseMs, longestMs);
    this.#pause();
  }

  async #search(): Promise<void> {
    if (!this.#peers.hasRoom('outbound')) return this.#peers.leaveSeeds();
    // Not awaited, so that a seed that is down delays nothing.
    for (const seed of this.#seeds) void this.#peers.dial(seed);
    const dht = this.#libp2p.services.dht as KadDHT;
    const signal = AbortSignal.timeout(LOOKUP_TIMEOUT_MS);
    for await (const _ of dht.getClosestPeers(randomBytes(32), { signal })) {
      if (this.#stopped.signal.aborted) return;
    }
  }
}
