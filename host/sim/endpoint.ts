import { sha256Hex } from '../../src/bytes.ts';
import { invariant } from '../../src/errors.ts';
import type { Clock, Verdict } from '../../src/ports.ts';
import {
  MAX_GOSSIP_BYTES,
  type Network,
  type PeerId,
  PREMATURE,
  PROTOCOLS,
  type Protocol,
  rulingOf,
  type Topic,
  type Unsubscribe,
} from '../../src/ports.ts';
import { isBatched, VoteRelay } from '../../src/vote-relay.ts';

export interface Packet {
  from: PeerId;
  to: PeerId;
  channel: Topic | Protocol;
  data: Uint8Array;
  /** It answers a request. */
  isReply?: boolean;
  /** It is in one batch with the packet before it. Faults still meet each vote alone. */
  isFollower?: boolean;
}

export interface NetworkObserver {
  /** A node gossips a message as its own, or repeats one that it pulled. */
  published?(from: PeerId, topic: Topic, data: Uint8Array): void;
  /** Every packet, even one that is then lost or already seen. No cut touches an injected one. */
  sent?(packet: Packet, isInjected?: boolean): void;
  /** The first copy of a gossip message to reach a node. */
  judged?(packet: Packet, verdict: Verdict, reason: string): void;
  penalised?(by: PeerId, peer: PeerId, reason: string): void;
}

/** What an endpoint uses of the network that joins them all. */
interface Hub {
  readonly clock: Clock;
  readonly observers: readonly NetworkObserver[];
  ban(by: Endpoint, peer: Endpoint): void;
  meshOf(id: PeerId): PeerId[];
  carry(packet: Packet, deadlineMs?: number): number[];
}

const SEEN_MS = 120_000;

type Validator = Parameters<Network['subscribe']>[1];
type Handler = Parameters<Network['serve']>[1];

interface Gossip {
  id: string;
  topic: Topic;
  data: Uint8Array;
}

const gossipOf = (topic: Topic, data: Uint8Array): Gossip => ({ id: topic + sha256Hex(data), topic, data });

/** One node's Network. As in gossipsub, nothing is replayed, a seen id is dropped, and only `accept` relays. */
export class Endpoint implements Network {
  readonly id: PeerId;
  readonly #hub: Hub;
  readonly #links = new Map<PeerId, Endpoint>();
  readonly #validators = new Map<Topic, Validator>();
  readonly #handlers = new Map<Protocol, Handler>();
  readonly #listeners = new Set<(peer: PeerId, connected: boolean) => void>();
  /** When each id was first seen. */
  readonly #seen = new Map<string, number>();
  /** When the soonest copy on its way arrives. A later one would be dropped as seen, so it needs no timer. */
  readonly #due = new Map<string, number>();
  readonly #votes: VoteRelay<Gossip>;
  #sweptMs = 0;
  #isOpen = true;

  constructor(id: PeerId, hub: Hub) {
    this.id = id;
    this.#hub = hub;
    this.#votes = new VoteRelay(hub.clock, (peer, votes) => {
      for (const [place, vote] of votes.entries()) this.#send(peer, vote, place > 0);
    });
  }

  peers(topic?: Topic): PeerId[] {
    return [...this.#links.values()]
      .filter((peer) => !topic || peer.#validators.has(topic))
      .map((peer) => peer.id);
  }

  onPeer(listener: (peer: PeerId, connected: boolean) => void): Unsubscribe {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** `only` is for faults: an honest node publishes to everyone. */
  async publish(topic: Topic, data: Uint8Array, only?: (peer: PeerId) => boolean): Promise<number> {
    invariant(data.length <= MAX_GOSSIP_BYTES, 'gossip is within its size limit');
    const gossip = gossipOf(topic, data);
    if (!this.#isOpen || !this.#seesFirst(gossip.id)) return 0;
    for (const observer of this.#hub.observers) observer.published?.(this.id, topic, data);
    const recipients = this.peers(topic).filter((peer) => !only || only(peer));
    for (const peer of recipients) this.#send(peer, gossip);
    return recipients.length;
  }

  subscribe(topic: Topic, validate: Validator): Unsubscribe {
    this.#validators.set(topic, validate);
    return () => this.#validators.delete(topic);
  }

  serve(protocol: Protocol, handle: Handler): Unsubscribe {
    this.#handlers.set(protocol, handle);
    return () => this.#handlers.delete(protocol);
  }

  request(peer: PeerId, protocol: Protocol, data: Uint8Array): Promise<Uint8Array> {
    const { clock } = this.#hub;
    const server = this.#links.get(peer);
    if (!server) return Promise.reject(new Error(`${peer} is not connected`));
    invariant(data.length <= PROTOCOLS[protocol].maxRequestBytes, 'a request is within its size limit');
    return new Promise((resolve, reject) => {
      const end = (reply?: Uint8Array): void => {
        clock.clearTimeout(timeout);
        if (!this.#isOpen) return;
        if (reply) resolve(reply);
        else reject(new Error(`${peer} did not answer`));
      };
      const timeout = clock.setTimeout(end, PROTOCOLS[protocol].timeoutMs);
      const deadlineMs = clock.now() + PROTOCOLS[protocol].timeoutMs;
      this.#once({ from: this.id, to: peer, channel: protocol, data }, deadlineMs, () => {
        const reply = server.answer(this.id, protocol, data);
        if (reply)
          this.#once(
            { from: peer, to: this.id, channel: protocol, data: reply, isReply: true },
            deadlineMs,
            () => end(reply),
          );
        else end();
      });
    });
  }

  drop(peer: PeerId, reason: string): void {
    for (const observer of this.#hub.observers) observer.penalised?.(this.id, peer, reason);
    const other = this.#links.get(peer);
    if (other) this.#hub.ban(this, other);
  }

  // The hub's side.

  link(peer: Endpoint): void {
    this.#links.set(peer.id, peer);
  }

  announce(peer: PeerId, connected: boolean): void {
    for (const listener of this.#listeners) listener(peer, connected);
  }

  disconnect(peer: PeerId): void {
    if (this.#links.delete(peer)) this.announce(peer, false);
  }

  close(): void {
    this.#isOpen = false;
    for (const held of [this.#links, this.#validators, this.#handlers, this.#listeners]) held.clear();
  }

  hear(packet: Packet): void {
    const [topic, data] = [packet.channel as Topic, packet.data];
    void this.#receive(packet, gossipOf(topic, data));
  }

  answer(from: PeerId, protocol: Protocol, request: Uint8Array): Uint8Array | undefined {
    let reply: Uint8Array | undefined;
    try {
      reply = this.#handlers.get(protocol)?.(request, from);
    } catch {
      return undefined;
    }
    invariant(
      !reply || reply.length <= PROTOCOLS[protocol].maxReplyBytes,
      'a reply is within its size limit',
    );
    return reply;
  }

  /** A stream delivers once, whatever the link does. */
  #once(packet: Packet, deadlineMs: number, arrive: () => void): void {
    const [delay] = this.#hub.carry(packet, deadlineMs);
    if (delay !== undefined) this.#hub.clock.setTimeout(arrive, delay);
  }

  #hasSeen(id: string): boolean {
    return this.#hub.clock.now() < (this.#seen.get(id) ?? -Infinity) + SEEN_MS;
  }

  #seesFirst(id: string): boolean {
    if (this.#hasSeen(id)) return false;
    const nowMs = this.#hub.clock.now();
    if (nowMs >= this.#sweptMs + SEEN_MS) {
      this.#sweptMs = nowMs;
      for (const old of this.#seen.keys()) if (!this.#hasSeen(old)) this.#seen.delete(old);
    }
    this.#seen.set(id, nowMs);
    return true;
  }

  #send(to: PeerId, gossip: Gossip, isFollower = false): void {
    const peer = this.#links.get(to);
    if (!peer) return;
    const { clock } = this.#hub;
    const packet = { from: this.id, to, channel: gossip.topic, data: gossip.data, isFollower };
    for (const delay of this.#hub.carry(packet)) {
      const arrival = clock.now() + delay;
      if (peer.#hasSeen(gossip.id) || arrival >= (peer.#due.get(gossip.id) ?? Infinity)) continue;
      peer.#due.set(gossip.id, arrival);
      clock.setTimeout(() => void peer.#receive(packet, gossip), delay);
    }
  }

  async #receive(packet: Packet, gossip: Gossip): Promise<void> {
    this.#due.delete(gossip.id);
    const validate = this.#validators.get(gossip.topic);
    if (!validate || !this.#seesFirst(gossip.id)) return;
    const { verdict, reason } = rulingOf(await validate(gossip.data, packet.from));
    if (reason === PREMATURE) this.#seen.delete(gossip.id);
    for (const observer of this.#hub.observers) {
      observer.judged?.(packet, verdict, reason);
      if (verdict === 'reject')
        observer.penalised?.(this.id, packet.from, `an invalid message on ${gossip.topic}`);
    }
    if (verdict !== 'accept') return;
    const isHeld = isBatched(gossip.topic, this.#links.size);
    for (const peer of this.#hub.meshOf(this.id)) {
      if (peer === packet.from) continue;
      if (isHeld) this.#votes.add(peer, gossip, gossip.data.length);
      else this.#send(peer, gossip);
    }
  }
}
