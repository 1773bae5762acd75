import type { WebSocket } from 'ws';
import { answer, type FindMethod } from './dispatch.ts';
import { rpcError } from './errors.ts';
import type { ChainEvent } from './events.ts';
import { LIMITS } from './limits.ts';
import { type Method, method, PARAMS, type RequestId } from './method.ts';
import { type Condition, matches, parseQuery } from './query.ts';

const UNSUPPORTED_DATA = 1003;

interface Subscription {
  conditions: Condition[];
  /** A notice's JSON, up to the event's own members. */
  opening: string;
}

/** One WebSocket: its calls and its subscriptions. */
export class Session {
  readonly #socket: WebSocket;
  readonly #subscriptions = new Map<string, Subscription>();
  #unanswered = 0;

  constructor(socket: WebSocket, findShared: FindMethod) {
    this.#socket = socket;
    const own = new Map<string, Method>([
      ['subscribe', method({ query: PARAMS.text }, ({ query }, id) => this.#subscribe(query, id))],
      ['unsubscribe', method({ query: PARAMS.text }, ({ query }) => this.#unsubscribe([query]))],
      ['unsubscribe_all', () => this.#unsubscribe([...this.#subscriptions.keys()])],
    ]);
    // ws closes the socket after an error, with the code that names it.
    socket.on('error', () => {});
    socket.on('message', (data, isBinary) => {
      if (isBinary) socket.close(UNSUPPORTED_DATA, 'send text frames');
      else void this.#receive((name) => own.get(name) ?? findShared(name), data.toString());
    });
  }

  get isSubscribed(): boolean {
    return this.#subscriptions.size > 0;
  }

  /** False lets the server skip reading a block's results. */
  get wantsTxs(): boolean {
    return [...this.#subscriptions.values()].some(({ conditions }) =>
      conditions.every(({ key, value }) => key !== 'tm.event' || value === 'Tx'),
    );
  }

  notify(event: ChainEvent): void {
    for (const { conditions, opening } of this.#subscriptions.values())
      if (matches(conditions, event.attributes)) this.#send(`${opening},${event.members()}}}`);
  }

  /** Without a closing handshake, which would wait behind all that the client has not read. */
  drop(): void {
    this.#subscriptions.clear();
    this.#socket.terminate();
  }

  async #receive(find: FindMethod, frame: string): Promise<void> {
    if (this.#socket.readyState !== this.#socket.OPEN) return;
    if (++this.#unanswered === LIMITS.unansweredFrames) this.#socket.pause();
    const { text } = await answer(find, frame);
    if (this.#unanswered-- === LIMITS.unansweredFrames) this.#socket.resume();
    if (text !== undefined) this.#send(text);
  }

  #send(text: string): void {
    if (this.#socket.bufferedAmount > LIMITS.socketBacklogBytes) this.drop();
    else this.#socket.send(text);
  }

  #subscribe(query: string, id: RequestId): object {
    const conditions = parseQuery(query);
    if (this.#subscriptions.has(query)) throw rpcError('other', 'already subscribed');
    if (this.#subscriptions.size === LIMITS.subscriptionsPerSocket)
      throw rpcError('other', `a socket holds at most ${LIMITS.subscriptionsPerSocket} subscriptions`);
    const opening = JSON.stringify({ jsonrpc: '2.0', id, result: { query } }).slice(0, -2);
    this.#subscriptions.set(query, { conditions, opening });
    return {};
  }

  #unsubscribe(queries: readonly string[]): object {
    for (const query of queries)
      if (!this.#subscriptions.delete(query)) throw rpcError('other', 'subscription not found');
    return {};
  }
}
