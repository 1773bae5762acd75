import './polyfill.ts';
import { noise } from '@chainsafe/libp2p-noise';
import { yamux } from '@chainsafe/libp2p-yamux';
import { generateKeyPairFromSeed } from '@libp2p/crypto/keys';
import { type GossipSub, gossipsub, StrictNoSign } from '@libp2p/gossipsub';
import { createTopicScoreParams } from '@libp2p/gossipsub/score';
import { identify } from '@libp2p/identify';
import type { ConnectionGater, Libp2p, Stream, StreamMuxer, StreamMuxerFactory } from '@libp2p/interface';
import { tcp } from '@libp2p/tcp';
import { createLibp2p } from 'libp2p';
import { asBuffer, sha256, utf8 } from '../src/bytes.ts';
import { type PeerId, TOPICS } from '../src/ports.ts';
import { Allowance } from './allowance.ts';
import { coalescing } from './coalesce.ts';
import { type Endpoint, MAX_PEERS, toMultiaddr } from './endpoint.ts';

/** Two peers that dial each other at once keep both connections. */
const MAX_CONNECTIONS = 2 * 3 * MAX_PEERS;
/** The most that gossipsub will send in a frame, which may hold several messages. */
const MAX_FRAME_BYTES = 4 << 20;
const MAX_UNSENT_GOSSIP_BYTES = 32 << 20;
/** Streams that a peer opens before our side of the connection is ready. */
const MAX_EARLY_STREAMS = 80;
/** Room for every peer to dial at once, and more than one IP address can fill before its dials time out. */
const MAX_HANDSHAKES = 256;
/** For each connection, of any protocol. Beyond it the connection is closed. */
const NEW_STREAMS = { perSecond: 1000, burst: 2000 };
/** A peer has one, and another while it replaces that. */
const MAX_GOSSIP_STREAMS = 4;
/** Telling the mesh not to send a smaller message again costs about as much as the copies would. */
const LEAST_DECLINED_BYTES = 4096;
/** On a slow link a ping waits behind the data that is on its way. */
const PING_TIMEOUT_MS = 30_000;

/** Only rejected messages count: an honest peer may be silent for long. */
const TOPIC_SCORE = createTopicScoreParams({
  topicWeight: 1,
  invalidMessageDeliveriesWeight: -10,
  invalidMessageDeliveriesDecay: 0.99,
  timeInMeshWeight: 0,
  firstMessageDeliveriesWeight: 0,
  meshMessageDeliveriesWeight: 0,
  meshFailurePenaltyWeight: 0,
});

export type Stack = Libp2p<{ gossip: GossipSub }>;

interface StackOptions {
  topics?: readonly string[];
  announce?: Endpoint[];
  services?: object;
  isCrowded?(peer: PeerId): boolean;
}

const limitingStreams = (factory: StreamMuxerFactory): StreamMuxerFactory => ({
  protocol: factory.protocol,
  createStreamMuxer(connection) {
    const muxer = factory.createStreamMuxer(connection) as StreamMuxer & {
      onRemoteStream(stream: Stream): void;
    };
    const allowance = new Allowance(() => performance.now(), NEW_STREAMS, 1);
    // A listener of its `stream` event would take away the streams that come before libp2p listens.
    const accept = muxer.onRemoteStream.bind(muxer);
    muxer.onRemoteStream = (stream) => {
      accept(stream);
      allowance.charge('', 1);
      if (allowance.waitMs('') > 0) connection.abort(new Error('it opens streams too fast'));
    };
    return muxer;
  },
});

/** A libp2p node that is listening. */
export async function startStack(
  nodeKey: Uint8Array,
  listen: Endpoint,
  gater: ConnectionGater,
  { topics = TOPICS, announce = [], services = {}, isCrowded }: StackOptions = {},
): Promise<Stack> {
  return createLibp2p({
    privateKey: await generateKeyPairFromSeed('Ed25519', nodeKey),
    addresses: { listen: [toMultiaddr(listen)], announce: announce.map(toMultiaddr) },
    // The transport passes this on to the socket, though its type leaves it out. `[::]` then takes IPv4 too.
    transports: [tcp({ listenOpts: { ipv6Only: false } as object })],
    connectionEncrypters: [noise()],
    streamMuxers: [() => limitingStreams(coalescing(yamux({ maxEarlyStreams: MAX_EARLY_STREAMS })()))],
    connectionGater: gater,
    connectionManager: {
      // Without resolvers, a peer cannot make this node look up a dnsaddr record.
      resolvers: {},
      maxConnections: MAX_CONNECTIONS,
      maxIncomingPendingConnections: MAX_HANDSHAKES,
      // The gate limits dials by address, since it knows the configured peers.
      inboundConnectionThreshold: Infinity,
    },
    connectionMonitor: { pingTimeout: { minTimeout: PING_TIMEOUT_MS } },
    peerStore: { maxAddressAge: Infinity, maxPeerAge: Infinity },
    services: {
      ...services,
      identify: identify(),
      gossip: gossipsub({
        // Payloads carry their own signatures. The default id would then ignore the topic.
        globalSignaturePolicy: StrictNoSign,
        msgIdFn: ({ topic, data }) => sha256(utf8(`${topic}\0`), data),
        msgIdToStrFn: (id) => asBuffer(id).toString('base64'),
        idontwantMinDataSize: LEAST_DECLINED_BYTES,
        allowedTopics: [...topics],
        fallbackToFloodsub: false,
        tagMeshPeers: false,
        batchPublish: true,
        ignoreDuplicatePublishError: true,
        allowPublishToZeroTopicPeers: true,
        maxInboundStreams: MAX_GOSSIP_STREAMS,
        maxInboundDataLength: MAX_FRAME_BYTES,
        maxOutboundBufferSize: MAX_UNSENT_GOSSIP_BYTES,
        scoreParams: {
          topics: Object.fromEntries(topics.map((topic) => [topic, TOPIC_SCORE])),
          // A pause or a restart breaks a few of gossipsub's promises through no fault.
          behaviourPenaltyThreshold: 10,
          // Its own penalty for sharing an address counts peers that have left, and grows until none is heard.
          IPColocationFactorWeight: 0,
          appSpecificScore: (peer) => (isCrowded?.(peer) ? -1 : 0),
          appSpecificWeight: 1,
          // A peer that comes back starts from zero anyway.
          retainScore: 0,
        },
      }),
    },
  });
}
