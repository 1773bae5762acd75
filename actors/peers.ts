import { type CallbackActorLogic, type EventObject, fromCallback } from 'xstate';
import type { Asking } from '../machines/events.ts';
import { attempt, Malformed } from '../src/errors.ts';
import { type Network, type PeerId, type Protocol, type Ruling, rulingOf } from '../src/ports.ts';
import type { Env } from './env.ts';

/** Takes the peers in turn, and skips one that has yet to answer its last request. */
export class Rotation {
  readonly #network: Network;
  readonly #protocol: Protocol;
  readonly #busy = new Set<PeerId>();
  #turn = 0;

  constructor(network: Network, protocol: Protocol) {
    this.#network = network;
    this.#protocol = protocol;
  }

  next(): PeerId | undefined {
    const free = this.#network.peers().filter((peer) => !this.#busy.has(peer));
    return free[this.#turn++ % free.length];
  }

  /** Undefined if the peer does not answer, which is no offence. */
  async ask(peer: PeerId, request: Uint8Array): Promise<Uint8Array | undefined> {
    this.#busy.add(peer);
    const reply = await this.#network.request(peer, this.#protocol, request).catch(() => undefined);
    this.#busy.delete(peer);
    return reply;
  }
}

/** Decodes a peer's reply, and drops the peer if it breaks the format. */
export function readReply<T>(env: Env, peer: PeerId, read: () => T): T | undefined {
  const reply = attempt(read);
  if (!(reply instanceof Malformed)) return reply;
  env.ports.network.drop(peer, reply.message);
  return undefined;
}

/** Puts a message to an actor, and gives its verdict. A stopped actor ignores everything. */
export function verdictOf(env: Env, actorId: string, event: EventObject): Promise<Ruling> {
  return new Promise((resolve) => {
    const reply: Asking['reply'] = (answer) => resolve(rulingOf(answer));
    const actor = env.actor(actorId);
    // V8 makes a new hidden class for each object that starts with a spread and then gains a key.
    if (actor) actor.send({ reply, ...event });
    else reply({ verdict: 'ignore', reason: 'stopped' });
  });
}

export const watchPeers = ({ ports: { network } }: Env): CallbackActorLogic<EventObject> =>
  fromCallback(({ sendBack }) => {
    const tell = (peer: PeerId, connected: boolean): void =>
      sendBack({ type: connected ? 'peer.connected' : 'peer.lost', peer, peers: network.peers().length });
    for (const peer of network.peers()) tell(peer, true);
    return network.onPeer(tell);
  });
