// What each connection may make the node hold and compute.
import { isIPv6, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { type RpcError, rpcError } from './errors.ts';
import { Quota, type Share } from './quota.ts';
import { atOnce, type Job, type Lane, Scheduler } from './scheduler.ts';

/** What an open request, call or notification is taken to hold besides its own bytes. */
export const OVERHEAD_BYTES = 2048;

/** A client is an IPv4 address or an IPv6 /64, since one host has all of those addresses. */
export function clientOf(address: string): string {
  if (!isIPv6(address) || address.includes('.')) return address.replace(/^::ffff:/, '');
  const [head = [], tail = []] = address.split('::').map((part) => part.split(':').filter(Boolean));
  return [...head, ...Array(8 - head.length - tail.length).fill('0'), ...tail].slice(0, 4).join(':');
}

const closedError = (): RpcError => rpcError('other', 'the connection is closed');

/** What the connections of one server share. */
export class Connections {
  readonly scheduler = new Scheduler();
  readonly places = new Quota('connections');
  readonly memory = new Quota('heldBytes');
  /** The end of each client's queue of scans. */
  readonly scans = new Map<string, Promise<unknown>>();
  readonly open = new Map<Duplex, Connection>();

  accept(socket: Socket): void {
    new Connection(this, socket).admit();
  }

  dropAll(): void {
    for (const connection of this.open.values()) connection.drop();
  }
}

export class Connection {
  readonly client: string;
  /** The HTTP requests or frames that it has sent and that await their answers. */
  unanswered = 0;
  readonly #all: Connections;
  readonly #socket: Socket;
  readonly #lane: Lane = [];
  readonly #place: Share;
  readonly #memory: Share;

  constructor(all: Connections, socket: Socket) {
    this.client = clientOf(socket.remoteAddress ?? '');
    this.#all = all;
    this.#socket = socket;
    this.#place = all.places.open(this.client, () => this.drop());
    this.#memory = all.memory.open(this.client, () => this.drop());
  }

  admit(): void {
    this.#all.open.set(this.#socket, this);
    // A client may send a tx and leave, so the calls that it has sent still start.
    this.#socket.on('close', () => this.run(atOnce(() => this.drop())).catch(() => {}));
    this.#place.add(1);
  }

  /** Runs a job in this client's turns, after the connection's earlier ones. Rejects if it is dropped first. */
  run<T>(job: Job<T>): Promise<T> {
    if (!this.#all.open.has(this.#socket)) return Promise.reject(closedError());
    return this.#all.scheduler.run(this.client, this.#lane, job);
  }

  /** Runs work that scans the store, after the client's earlier such work. */
  scan<T>(work: () => Promise<T>): Promise<T> {
    const { scans } = this.#all;
    const running = Promise.resolve(scans.get(this.client))
      .then(() => this.run(atOnce(() => this.checkOpen())))
      .then(work);
    const ended = Promise.allSettled([running]).then(() => {
      if (scans.get(this.client) === ended) scans.delete(this.client);
    });
    scans.set(this.client, ended);
    return running;
  }

  /** Throws RpcError if nobody is left to read an answer. */
  checkOpen(): void {
    if (this.#socket.destroyed) throw closedError();
  }

  /** Counts the bytes that are held for one purpose. Adding to it may drop this connection or another. */
  hold(bytes = 0): Share {
    let held = 0;
    const add = (more: number): void => {
      held += more;
      this.#memory.add(more);
    };
    add(bytes);
    return { add, release: () => add(-held) };
  }

  drop(): void {
    this.#all.open.delete(this.#socket);
    this.#socket.destroy();
    this.#place.release();
    this.#memory.release();
    const tasks = this.#lane.splice(0);
    const error = tasks.length > 0 && closedError();
    for (const { reject } of tasks) reject(error);
  }
}
