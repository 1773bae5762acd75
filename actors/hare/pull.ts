import { EMPTY } from '../../src/bytes.ts';
import { wellFormed } from '../../src/errors.ts';
import { type Decision, decodeCertificate, encodeCertificate } from '../../src/hare/certificate.ts';
import { type PeerId, PROTOCOLS, type Unsubscribe } from '../../src/ports.ts';
import { Budget } from '../../src/proposal/wire.ts';
import { decode, encode, limitFields, safeInteger } from '../../src/proto/codec.ts';
import { PullReplySchema, PullRequestSchema } from '../../src/proto/gen/peer_pb.ts';
import { announce, type Env } from '../env.ts';
import { Rotation, readReply } from '../peers.ts';
import type { Shared } from '../shared.ts';
import type { Broker } from './broker.ts';

/** Two in each slot of 100 validators: the pre-round, and four rounds of three iterations. */
const MAX_PULLED_MESSAGES = 2 * 100 * 13;

/** Both ends of `pull`, by which a node gets what gossip lost. */
export class Pull {
  readonly #env: Env;
  readonly #shared: Shared;
  readonly #broker: Broker;
  readonly #peers: Rotation;

  constructor(env: Env, shared: Shared, broker: Broker) {
    this.#env = env;
    this.#shared = shared;
    this.#broker = broker;
    this.#peers = new Rotation(env.ports.network, 'pull');
  }

  /** Answers with the layer's decision, however old, or else with all that is held of it. */
  serve(): Unsubscribe {
    const { chain, ports } = this.#env;
    return ports.network.serve('pull', (request) => {
      const layer = safeInteger(decode(PullRequestSchema, request).layer, 'layer');
      const result = this.#shared.results.find(layer);
      const decision = result ? encodeCertificate(result) : chain.certificate(layer);
      const inbox = this.#broker.inbox();
      const held = !decision && inbox?.at.layer === layer ? inbox.forPull() : [];
      const messages = new Budget(PROTOCOLS.pull.maxReplyBytes).take(held, (message) => message.bytes);
      return encode(PullReplySchema, {
        height: BigInt(chain.head.layer),
        decision: decision ?? EMPTY,
        messages,
      });
    });
  }

  async ask(layer: number, peer: PeerId | undefined = this.#peers.next()): Promise<void> {
    const bytes = peer && (await this.#peers.ask(peer, encode(PullRequestSchema, { layer: BigInt(layer) })));
    const reply = bytes && readReply(this.#env, peer, () => this.#read(layer, bytes));
    if (!reply) return;
    announce(this.#env, { type: 'peer.height', peer, height: reply.height });
    if (reply.decision) announce(this.#env, { type: 'certificate.verified', decision: reply.decision });
    const { network } = this.#env.ports;
    for (const part of reply.messages) {
      // A message that is kept must not keep its whole reply in memory.
      const message = new Uint8Array(part);
      const { verdict, reason } = await this.#broker.judge(message);
      if (verdict === 'reject') return network.drop(peer, `it served an invalid Hare message: ${reason}`);
      if (verdict === 'accept') void network.publish('HareGossip', message);
    }
  }

  #read(
    layer: number,
    bytes: Uint8Array,
  ): { height: number; decision: Decision | undefined; messages: Uint8Array[] } {
    const reply = decode(PullReplySchema, limitFields(PullReplySchema, bytes));
    wellFormed(reply.messages.length <= MAX_PULLED_MESSAGES, 'it served too many Hare messages');
    const decision = reply.decision.length > 0 ? decodeCertificate(reply.decision) : undefined;
    const isValid = !decision || (decision.layer === layer && this.#shared.isDecided(decision));
    wellFormed(isValid, 'it served an invalid certificate');
    return { height: safeInteger(reply.height, 'height'), decision, messages: reply.messages };
  }
}
