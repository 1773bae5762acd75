import { rpcError } from './errors.ts';
import { type ChainEvent, type EventName, eventsFor } from './events.ts';
import { LIMITS } from './limits.ts';
import { type Method, method, PARAMS, type RequestId } from './method.ts';
import { type Condition, matches, parseQuery } from './query.ts';

interface Subscription {
  conditions: Condition[];
  events: readonly EventName[];
  /** A notification's JSON, up to the event's own members. */
  opening: Buffer;
}

/** The subscriptions of one socket. */
export class Subscriptions {
  readonly #byQuery = new Map<string, Subscription>();

  readonly methods = new Map<string, Method>([
    ['subscribe', method({ query: PARAMS.text }, ({ query }, { id }) => this.#add(query, id))],
    ['unsubscribe', method({ query: PARAMS.text }, ({ query }) => this.#remove([query]))],
    ['unsubscribe_all', () => this.#remove([...this.#byQuery.keys()])],
  ]);

  get isEmpty(): boolean {
    return this.#byQuery.size === 0;
  }

  wants(name: EventName): boolean {
    return [...this.#byQuery.values()].some(({ events }) => events.includes(name));
  }

  /** Those of the subscriptions that match. */
  *openingsFor({ name, attributes }: ChainEvent): Iterable<Buffer> {
    for (const { conditions, events, opening } of this.#byQuery.values())
      if (events.includes(name) && matches(conditions, attributes)) yield opening;
  }

  #add(query: string, id: RequestId): object {
    const conditions = parseQuery(query);
    const events = eventsFor(conditions);
    if (this.#byQuery.has(query)) throw rpcError('other', 'already subscribed');
    if (this.#byQuery.size === LIMITS.subscriptionsPerSocket)
      throw rpcError('other', `a socket holds at most ${LIMITS.subscriptionsPerSocket} subscriptions`);
    const opening = Buffer.from(`${JSON.stringify({ jsonrpc: '2.0', id, result: { query } }).slice(0, -2)},`);
    this.#byQuery.set(query, { conditions, events, opening });
    return {};
  }

  #remove(queries: readonly string[]): object {
    for (const query of queries)
      if (!this.#byQuery.delete(query)) throw rpcError('other', 'subscription not found');
    return {};
  }
}
