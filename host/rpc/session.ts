import type { WebSocket } from 'ws';
import type { RpcStream } from '../../src/app/hosting.ts';
import { messageOf } from '../../src/errors.ts';
import { type Connection, OVERHEAD_BYTES } from './connection.ts';
import { type Answer, Dispatch, type Service } from './dispatch.ts';
import { NODE_FAULT, RpcError } from './errors.ts';
import type { ChainEvent } from './events.ts';
import { LIMITS } from './limits.ts';
import type { Share } from './quota.ts';
import { atOnce, type Job } from './scheduler.ts';
import { Subscriptions } from './subscriptions.ts';

export const CLOSE_CODES = {
  goingAway: 1001,
  unsupportedData: 1003,
  internalError: 1011,
  tryLater: 1013,
} as const;

const NOTICE_END = Buffer.from('}');

/** One WebSocket: its calls, its notifications and its pings. */
export class Session {
  readonly subscriptions: Subscriptions;
  readonly closed: Promise<void>;
  readonly #socket: WebSocket;
  readonly #connection: Connection;
  readonly #service: Service;
  #wasHeard = true;

  constructor(
    socket: WebSocket,
    connection: Connection,
    { find, telemetry }: Service,
    streams: ReadonlyMap<string, RpcStream>,
  ) {
    this.subscriptions = new Subscriptions(streams, {
      connection,
      send: (json) => this.#send(json),
      fail: (error) => this.#fail(error),
    });
    socket.on('close', () => this.subscriptions.close());
    this.#socket = socket;
    this.#connection = connection;
    this.#service = { find: (name) => this.subscriptions.methods.get(name) ?? find(name), telemetry };
    const pings = setInterval(() => this.#ping(), LIMITS.pingIntervalMs);
    this.closed = new Promise((resolve) => socket.on('close', () => resolve(clearInterval(pings))));
    // ws closes the socket after an error, with the code that names it.
    socket.on('error', () => {});
    socket.on('message', (frame: Buffer, isBinary) => {
      if (isBinary) this.close(CLOSE_CODES.unsupportedData, 'send text frames');
      else this.#receive(frame, (held) => this.#answer(frame, held));
    });
    // Control frames wait for their turn too, so that a flood of them pauses the socket.
    socket.on('ping', (frame) => this.#receive(frame, () => atOnce(() => this.#send(frame, 'pong'))));
    socket.on('pong', (frame) => this.#receive(frame, () => atOnce(() => {})));
  }

  /** `events` is read in this client's turns, and keeps `bytes` in memory until then. */
  publish(events: Iterable<ChainEvent>, bytes = 0): void {
    if (!this.#isOpen) return;
    const held = this.#connection.hold(OVERHEAD_BYTES + bytes);
    this.#connection
      .run(this.#notify(events, performance.now() + LIMITS.noticeDelayMs))
      .catch((error) => this.#fail(error))
      .finally(held.release);
  }

  /** The socket is cut if the client does not answer the close frame in time. */
  close(code: number, reason: string): void {
    this.#socket.close(code, reason);
  }

  get #isOpen(): boolean {
    return this.#socket.readyState === this.#socket.OPEN;
  }

  /** A paused socket reads no pongs, so its silence says nothing. */
  #ping(): void {
    if (this.#wasHeard || this.#socket.isPaused) this.#socket.ping();
    else this.#connection.drop();
    this.#wasHeard = this.#socket.isPaused;
  }

  #receive(frame: Buffer, respond: (held: Share) => Job<unknown>): void {
    this.#wasHeard = true;
    if (!this.#isOpen) return;
    const connection = this.#connection;
    if (++connection.unanswered === LIMITS.unansweredFrames) this.#socket.pause();
    const held = connection.hold(OVERHEAD_BYTES + frame.length);
    connection
      .run(respond(held))
      .catch((error) => this.#fail(error))
      .finally(() => {
        held.release();
        if (connection.unanswered-- === LIMITS.unansweredFrames) this.#socket.resume();
      });
  }

  /** An answer that is ready goes out at once, and so ahead of the notifications of a subscription that it confirms. */
  *#answer(frame: Buffer, held: Share): Job<unknown> {
    const answer = yield* new Dispatch(this.#service, this.#connection, held).answer(frame);
    const send = ({ json }: Answer): void => {
      held.release();
      if (json) this.#send(json);
    };
    return answer instanceof Promise ? answer.then(send) : send(answer);
  }

  *#notify(events: Iterable<ChainEvent>, deadlineMs: number): Job<void> {
    if (performance.now() > deadlineMs)
      this.close(CLOSE_CODES.tryLater, 'the notifications fell too far behind');
    for (const event of this.#isOpen ? events : []) {
      for (const opening of this.subscriptions.openingsFor(event)) {
        const held = this.#connection.hold();
        const json = yield* event.json.write(held.add);
        held.release();
        this.#send(Buffer.concat([opening, json.subarray(1), NOTICE_END]));
      }
      if (!this.#isOpen) return;
      yield;
    }
  }

  /** A client that does not read is dropped without a close frame, which would wait behind all the rest. */
  #send(data: Buffer, kind: 'text' | 'pong' = 'text'): void {
    if (this.#socket.bufferedAmount > LIMITS.socketBacklogBytes) this.#connection.drop();
    else if (this.#isOpen) {
      const { release } = this.#connection.hold(OVERHEAD_BYTES + data.length);
      if (kind === 'pong') this.#socket.pong(data, false, release);
      else this.#socket.send(data, { binary: false }, release);
    }
  }

  /** Those who miss an event learn so by losing their socket. An RpcError means that it is gone already. */
  #fail(error: unknown): void {
    if (error instanceof RpcError) return;
    this.#service.telemetry.log('error', 'an RPC subscription failed', { reason: messageOf(error) });
    this.close(CLOSE_CODES.internalError, NODE_FAULT);
  }
}
