// Where gossipsub's own behaviour will not do, and it has no option for another. These are its private methods,
// so its version is pinned, and test/net has a test for each.
import type { GossipSub } from '@libp2p/gossipsub';
import type { Connection, PeerId as Libp2pPeerId, Stream } from '@libp2p/interface';
import type { Clock, PeerId } from '../src/ports.ts';
import { isBatched, VoteRelay } from '../src/vote-relay.ts';

export type Frames = AsyncIterable<{ byteLength: number }>;

interface WireMessage {
  topic: string;
  data: Uint8Array;
}

interface Internals {
  streamsOutbound: ReadonlyMap<PeerId, unknown>;
  sendRpc(
    peer: PeerId,
    rpc: { subscriptions: unknown[]; messages: WireMessage[]; control?: unknown },
  ): boolean;
  createOutboundStream(peer: Libp2pPeerId, connection: Connection): Promise<void>;
  createInboundStream(peer: Libp2pPeerId, stream: Stream): void;
  pipePeerReadStream(peer: Libp2pPeerId, frames: Frames): Promise<void>;
  handleReceivedMessage(peer: Libp2pPeerId, message: { topic: string }): Promise<void>;
}

/**
 * Gossipsub opens its streams one at a time, so each peer would wait for the round trips of all before it.
 * `onTried` hears of each attempt once it has ended, however it ended.
 */
export function openStreamsAtOnce(pubsub: GossipSub, onTried: (connection: Connection) => void): void {
  const internals = pubsub as unknown as Internals;
  const open = internals.createOutboundStream.bind(pubsub);
  // The attempts on one peer still go in order, as each looks for the stream that the last one made.
  const latest = new Map<PeerId, Promise<void>>();
  const queued = new WeakSet<Connection>();
  internals.createOutboundStream = async (id, connection) => {
    if (queued.has(connection)) return;
    queued.add(connection);
    const peer = id.toString();
    const attempt = (latest.get(peer) ?? Promise.resolve()).then(async () => {
      await open(id, connection);
      queued.delete(connection);
      if (latest.get(peer) === attempt) latest.delete(peer);
      onTried(connection);
    });
    latest.set(peer, attempt);
  };
}

export interface Inlet {
  /** Stands between a stream's frames and their decoding. */
  frames(peer: PeerId, stream: Stream, frames: Frames): Frames;
  /** A message that is not passed to `handle` is not remembered as seen. */
  message(peer: PeerId, topic: string, handle: () => Promise<void>): Promise<void>;
}

export function readThrough(pubsub: GossipSub, inlet: Inlet): void {
  const internals = pubsub as unknown as Internals;
  const accept = internals.createInboundStream.bind(pubsub);
  const read = internals.pipePeerReadStream.bind(pubsub);
  const handle = internals.handleReceivedMessage.bind(pubsub);
  internals.createInboundStream = (id, stream) => {
    // `accept` calls it at once.
    internals.pipePeerReadStream = (_, frames) => read(id, inlet.frames(id.toString(), stream, frames));
    accept(id, stream);
  };
  internals.handleReceivedMessage = (id, message) =>
    inlet.message(id.toString(), message.topic, () => handle(id, message));
}

/** Gossipsub gives each relay a frame of its own, though any peer reads a frame of several. */
export function relayInBatches(pubsub: GossipSub, clock: Clock): void {
  const internals = pubsub as unknown as Internals;
  const send = internals.sendRpc.bind(pubsub);
  const votes = new VoteRelay<WireMessage>(clock, (peer, messages) =>
    send(peer, { subscriptions: [], messages }),
  );
  // What the node publishes itself takes another way, and never waits.
  internals.sendRpc = (peer, rpc) => {
    const [message] = rpc.messages;
    const isRelay = message && rpc.messages.length === 1 && !rpc.control;
    if (!isRelay || !isBatched(message.topic, internals.streamsOutbound.size)) return send(peer, rpc);
    votes.add(peer, message, message.data.length);
    return true;
  };
}
