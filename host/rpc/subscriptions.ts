import type { RpcStream } from '../../src/app/hosting.ts';
import { rpcError } from './errors.ts';
import { type ChainEvent, type EventName, eventsFor } from './events.ts';
import { LIMITS } from './limits.ts';
import { type Method, method, PARAMS, type RequestId } from './method.ts';
import { declaredMethod } from './methods/modules.ts';
import { type Condition, matches, parseQuery } from './query.ts';
import { OpenStream, type Outlet } from './streams.ts';

interface Subscription {
  conditions: Condition[];
  events: readonly EventName[];
  /** A notification's JSON, up to the event's own members. */
  opening: Buffer;
}

/** The subscriptions of one socket. */
export class Subscriptions {
  readonly #byQuery = new Map<string, Subscription>();
  /** By the query that unsubscribes. */
  readonly #streams = new Map<string, OpenStream>();
  #isClosed = false;

  readonly methods = new Map<string, Method>([
    ['subscribe', method({ query: PARAMS.text }, ({ query }, { id }) => this.#add(query, id))],
    ['unsubscribe', method({ query: PARAMS.text }, ({ query }) => this.#remove([query]))],
    ['unsubscribe_all', () => this.#remove([...this.#byQuery.keys(), ...this.#streams.keys()])],
  ]);

  constructor(streams: ReadonlyMap<string, RpcStream>, outlet: Outlet) {
    for (const [name, { params, open }] of streams) {
      const subscribe = declaredMethod(params, (given, { id }) => {
        const query = [name, ...Object.values(given)].join(' ').trim();
        this.#checkRoomFor(query);
        this.#streams.set(query, new OpenStream(outlet, id, (wake) => open(given, wake)));
        return { query };
      });
      this.methods.set(name, subscribe);
    }
  }

  /** A call that the socket sent before it closed may still run, and must open nothing. */
  close(): void {
    this.#isClosed = true;
    this.#remove([...this.#streams.keys()]);
  }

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
    this.#checkRoomFor(query);
    const opening = Buffer.from(`${JSON.stringify({ jsonrpc: '2.0', id, result: { query } }).slice(0, -2)},`);
    this.#byQuery.set(query, { conditions, events, opening });
    return {};
  }

  #checkRoomFor(query: string): void {
    if (this.#isClosed) throw rpcError('other', 'the connection is closed');
    if (this.#byQuery.has(query) || this.#streams.has(query)) throw rpcError('other', 'already subscribed');
    if (this.#byQuery.size + this.#streams.size === LIMITS.subscriptionsPerSocket)
      throw rpcError('other', `a socket holds at most ${LIMITS.subscriptionsPerSocket} subscriptions`);
  }

  #remove(queries: readonly string[]): object {
    for (const query of queries) {
      this.#streams.get(query)?.close();
      if (!this.#byQuery.delete(query) && !this.#streams.delete(query))
        throw rpcError('other', 'subscription not found');
    }
    return {};
  }
}
