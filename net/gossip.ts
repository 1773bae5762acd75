import { type GossipSub, type Message, TopicValidatorResult } from '@libp2p/gossipsub';
import { messageOf } from '../src/errors.ts';
import {
  MAX_GOSSIP_BYTES,
  type Network,
  type PeerId,
  PREMATURE,
  type Ruling,
  rulingOf,
  type Telemetry,
  type Topic,
  type Unsubscribe,
  type Verdict,
} from '../src/ports.ts';
import type { GossipBudget } from './gossip-budget.ts';
import { readThrough } from './gossipsub.ts';

/** For each topic, so that a flood on one does not shut out another. Beyond it, messages are ignored. */
const MAX_AWAITING_VERDICT = 1024;

const RESULTS: Record<Verdict, TopicValidatorResult> = {
  accept: TopicValidatorResult.Accept,
  ignore: TopicValidatorResult.Ignore,
  reject: TopicValidatorResult.Reject,
};

interface SeenIds {
  msgIdFn(message: Message): Uint8Array | Promise<Uint8Array>;
  msgIdToStrFn(id: Uint8Array): string;
  seenCache: { entries: Map<string, unknown> };
}

export class Gossip {
  readonly #pubsub: GossipSub;
  readonly #budget: GossipBudget;
  readonly #telemetry: Telemetry;

  constructor(pubsub: GossipSub, topics: readonly string[], budget: GossipBudget, telemetry: Telemetry) {
    this.#budget = budget;
    this.#pubsub = pubsub;
    this.#telemetry = telemetry;
    readThrough(pubsub, budget);
    for (const topic of topics) this.#ignore(topic);
  }

  /** On a topic without a validator, gossipsub would accept whatever arrives. */
  #ignore(topic: Topic): void {
    this.#pubsub.topicValidators.set(topic, (from) => {
      this.#budget.wasted(from.toString(), topic, 0);
      return TopicValidatorResult.Ignore;
    });
  }

  /** Gossipsub has no public way to take a message out of its cache of seen ids. */
  async #forget(message: Message): Promise<void> {
    const pubsub = this.#pubsub as unknown as SeenIds;
    pubsub.seenCache.entries.delete(pubsub.msgIdToStrFn(await pubsub.msgIdFn(message)));
  }

  subscribers(topic: Topic): PeerId[] {
    return this.#pubsub.getSubscribers(topic).map(String);
  }

  async publish(topic: Topic, data: Uint8Array): Promise<number> {
    try {
      if (data.length > MAX_GOSSIP_BYTES) throw new Error(`it is over ${MAX_GOSSIP_BYTES} bytes`);
      return (await this.#pubsub.publish(topic, data)).recipients.length;
    } catch (error) {
      this.#telemetry.log('warn', 'a message was not published', { topic, reason: messageOf(error) });
      return 0;
    }
  }

  subscribe(topic: Topic, validate: Parameters<Network['subscribe']>[1]): Unsubscribe {
    let awaiting = 0;
    const judge = async (data: Uint8Array, peer: PeerId): Promise<Ruling> => {
      if (data.length > MAX_GOSSIP_BYTES) return { verdict: 'reject', reason: 'too_large' };
      if (awaiting >= MAX_AWAITING_VERDICT) return { verdict: 'ignore', reason: 'overloaded' };
      awaiting++;
      try {
        return rulingOf(await validate(data, peer));
      } catch (error) {
        // Gossipsub would swallow it.
        this.#telemetry.log('error', 'a gossip validator failed', { topic, peer, reason: messageOf(error) });
        return { verdict: 'ignore', reason: 'validator_failed' };
      } finally {
        awaiting--;
      }
    };
    this.#pubsub.topicValidators.set(topic, async (from, message) => {
      const peer = from.toString();
      const beganMs = performance.now();
      const judging = judge(message.data, peer);
      const tookMs = performance.now() - beganMs;
      const { verdict, reason } = await judging;
      if (verdict !== 'accept') this.#budget.wasted(peer, topic, tookMs);
      this.#telemetry.count('p2p_gossip_messages_total', { topic, verdict });
      this.#telemetry.count('p2p_gossip_reasons_total', { topic, verdict, reason });
      if (verdict !== 'accept')
        this.#telemetry.log('debug', 'gossip refused', { topic, peer, verdict, reason });
      if (reason === PREMATURE) await this.#forget(message);
      return RESULTS[verdict];
    });
    this.#pubsub.subscribe(topic);
    return () => {
      this.#ignore(topic);
      if (this.#pubsub.getTopics().includes(topic)) this.#pubsub.unsubscribe(topic);
    };
  }
}
