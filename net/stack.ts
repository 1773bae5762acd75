import './polyfill.ts';
import { noise } from '@chainsafe/libp2p-noise';
import { yamux } from '@chainsafe/libp2p-yamux';
import { generateKeyPairFromSeed } from '@libp2p/crypto/keys';
import { type GossipSub, gossipsub, StrictNoSign } from '@libp2p/gossipsub';
import { createTopicScoreParams } from '@libp2p/gossipsub/score';
import { identify } from '@libp2p/identify';
import type { ConnectionGater, Libp2p } from '@libp2p/interface';
import { tcp } from '@libp2p/tcp';
import { createLibp2p } from 'libp2p';
import { sha256, utf8 } from '../src/bytes.ts';
import { TOPICS } from '../src/ports.ts';
import { type Endpoint, isLoopback, MAX_PEERS, toMultiaddr } from './endpoint.ts';
import { gathering } from './gather.ts';

/** Two peers that dial each other at once keep both connections. */
const MAX_CONNECTIONS = 2 * 3 * MAX_PEERS;
/** The most that gossipsub will send in a frame, which may hold several messages. */
const MAX_FRAME_BYTES = 4 << 20;
const MAX_UNSENT_GOSSIP_BYTES = 32 << 20;
/** Streams that a peer opens before our side of the connection is ready. */
const MAX_EARLY_STREAMS = 80;
/** Every node of a local network has the same IP address, which libp2p would take for an attack. */
const LOCAL_DIAL_LIMITS = { inboundConnectionThreshold: 100, maxIncomingPendingConnections: 100 };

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

/** A libp2p node that is listening. */
export async function startStack(
  nodeKey: Uint8Array,
  listen: Endpoint,
  gater: ConnectionGater,
  { announce = [], services = {} }: { announce?: Endpoint[]; services?: object } = {},
): Promise<Stack> {
  const isLocal = isLoopback(listen.host);
  return createLibp2p({
    privateKey: await generateKeyPairFromSeed('Ed25519', nodeKey),
    addresses: { listen: [toMultiaddr(listen)], announce: announce.map(toMultiaddr) },
    transports: [tcp()],
    connectionEncrypters: [noise()],
    streamMuxers: [() => gathering(yamux({ maxEarlyStreams: MAX_EARLY_STREAMS })())],
    connectionGater: gater,
    connectionManager: {
      // Without resolvers, a peer cannot make this node look up a dnsaddr record.
      resolvers: {},
      maxConnections: MAX_CONNECTIONS,
      ...(isLocal && LOCAL_DIAL_LIMITS),
    },
    services: {
      ...services,
      identify: identify(),
      gossip: gossipsub({
        // Payloads carry their own signatures. The default id would then ignore the topic.
        globalSignaturePolicy: StrictNoSign,
        msgIdFn: ({ topic, data }) => sha256(utf8(`${topic}\0`), data),
        allowedTopics: [...TOPICS],
        fallbackToFloodsub: false,
        tagMeshPeers: false,
        batchPublish: true,
        ignoreDuplicatePublishError: true,
        allowPublishToZeroTopicPeers: true,
        maxInboundDataLength: MAX_FRAME_BYTES,
        maxOutboundBufferSize: MAX_UNSENT_GOSSIP_BYTES,
        scoreParams: {
          topics: Object.fromEntries(TOPICS.map((topic) => [topic, TOPIC_SCORE])),
          // A pause or a restart breaks a few of gossipsub's promises through no fault.
          behaviourPenaltyThreshold: 10,
          ...(isLocal && { IPColocationFactorWeight: 0 }),
        },
      }),
    },
  });
}
