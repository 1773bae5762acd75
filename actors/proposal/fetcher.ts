import { type EventObject, fromCallback } from 'xstate';
import {
  type Answer,
  type Ask,
  type FetcherInput,
  fetcherMachine,
  type Subject,
} from '../../machines/proposal/fetcher.ts';
import type { PeerId } from '../../src/ports.ts';
import type { Wanted } from '../../src/proposal/layer-data.ts';
import type { Paces } from '../../src/proposal/paces.ts';
import { countOf, Portions } from '../../src/proposal/portions.ts';
import { encodeFetch, type Fetched, readFetchReply } from '../../src/proposal/wire.ts';
import { type Env, haltOnFailure } from '../env.ts';
import { readReply } from '../peers.ts';

/** What a fetcher works for. */
export interface Goal {
  wanted(): Wanted;
  take(fetched: Fetched): void;
}

/** The requests of one fetcher: at most one at a time to each peer. */
class Requests {
  readonly #env: Env;
  readonly #paces: Paces;
  readonly #goal: Goal;
  readonly #portions = new Portions();
  readonly #busy = new Set<PeerId>();
  #tell: ((answer: Answer) => void) | undefined;

  constructor(env: Env, paces: Paces, goal: Goal, tell: (answer: Answer) => void) {
    this.#env = env;
    this.#paces = paces;
    this.#goal = goal;
    this.#tell = tell;
  }

  /** Without a relayer, one more peer is tried beside the best, in case it is better. */
  start(from: PeerId | undefined): void {
    const [best, ...others] = this.#idlePeers();
    const first = from ?? best;
    if (!first) return;
    this.#portions.trust(first);
    const rival = from ? undefined : this.#paces.askedLongestAgo(others);
    this.#ask(rival ? [first, rival] : [first]);
  }

  obey(ask: Ask): void {
    this.#ask(ask.type === 'more' ? [ask.peer] : this.#idlePeers().slice(0, ask.width));
  }

  stop(): void {
    this.#tell = undefined;
  }

  #idlePeers(): PeerId[] {
    const peers = this.#env.ports.network.peers();
    this.#portions.keepOnly(peers);
    return this.#paces.rank(peers).filter((peer) => !this.#busy.has(peer));
  }

  #ask(peers: readonly PeerId[]): void {
    const wanted = this.#goal.wanted();
    if (countOf(wanted) === 0) return;
    for (const peer of peers) haltOnFailure(this.#env, this.#request(peer, this.#portions.cut(peer, wanted)));
  }

  /** A peer that lacks something commits no offence; one that sends anything else does. */
  async #request(peer: PeerId, portion: Wanted): Promise<void> {
    const { chain, ports } = this.#env;
    const beganMs = ports.clock.now();
    this.#busy.add(peer);
    this.#paces.asked(peer);
    const reply = await ports.network.request(peer, 'fetch', encodeFetch(portion)).catch(() => undefined);
    this.#busy.delete(peer);
    const tookMs = Math.max(1, ports.clock.now() - beganMs);
    const fetched =
      reply && readReply(this.#env, peer, () => readFetchReply(chain.genesisHash, portion, reply));
    const asked = countOf(portion);
    const delivered = fetched ? fetched.proposals.size + fetched.bodies.size : 0;
    this.#paces.answered(peer, tookMs, delivered === asked);
    if (!this.#tell) return;
    if (fetched) {
      this.#portions.answered(peer, asked, delivered, tookMs);
      this.#goal.take(fetched);
    } else this.#portions.failed(peer, asked);
    this.#tell({ type: 'peer.answered', peer, asked, delivered });
  }
}

export function bindFetcher<S extends Subject>(
  env: Env,
  paces: Paces,
  goalOf: (subject: S) => Goal,
): typeof fetcherMachine {
  return fetcherMachine.provide({
    actors: {
      requests: fromCallback<EventObject>(({ input, receive, sendBack }) => {
        const { subject, from } = input as FetcherInput;
        const requests = new Requests(env, paces, goalOf(subject as S), sendBack);
        receive((ask) => requests.obey(ask as Ask));
        requests.start(from);
        return () => requests.stop();
      }),
    },
    guards: {
      wantsNothing: (_, subject) => countOf(goalOf(subject as S).wanted()) === 0,
      reachesEveryPeer: (_, width) => width >= env.ports.network.peers().length,
    },
  });
}
