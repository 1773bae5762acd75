import type { Connection, Libp2p, Stream } from '@libp2p/interface';
import * as lp from 'it-length-prefixed';
import { pipe } from 'it-pipe';
import { messageOf } from '../src/errors.ts';
import { type PeerId, PROTOCOLS, type Protocol, type Telemetry, type Unsubscribe } from '../src/ports.ts';
import type { Turns } from './turns.ts';

/** For each peer and protocol. */
export const MAX_OPEN_REQUESTS = 16;
/** Higher, since a stream closes a moment after its request is answered. */
const MAX_OPEN_STREAMS = 2 * MAX_OPEN_REQUESTS;
/** Of one peer's requests that are not answered yet. */
const MAX_UNANSWERED_BYTES = 4 << 20;
/** A stream, and the encryption of a reply, are charged at these rates, since they cannot be timed. */
const STREAM_MS = 0.5;
const BYTES_PER_MS = 256 << 10;

type Handler = (data: Uint8Array, from: PeerId) => Uint8Array;

export const pathOf = (protocol: Protocol): string => `/leveret/1/${protocol}`;

async function readFrame(stream: Stream, maxDataLength: number): Promise<Uint8Array> {
  const frames = pipe(stream, (source) => lp.decode(source, { maxDataLength }));
  for await (const frame of frames) return frame.subarray();
  throw new Error('the stream ended early');
}

/** Resolves once the frame has left, and ends our side of the stream. */
async function writeFrame(stream: Stream, data: Uint8Array, maxDataLength: number): Promise<void> {
  if (!stream.send(lp.encode.single(data, { maxDataLength }))) await stream.onDrain();
  await stream.close();
}

/** Aborts the stream unless both sides have closed it in time. */
function abortAfter(stream: Stream, delayMs: number): void {
  const timer = setTimeout(() => stream.abort(new Error('the request timed out')), delayMs).unref();
  stream.addEventListener('close', () => clearTimeout(timer), { once: true });
}

function add(totals: Map<string, number>, key: string, amount: number): number {
  const total = (totals.get(key) ?? 0) + amount;
  if (total > 0) totals.set(key, total);
  else totals.delete(key);
  return total;
}

/** Request and response: one length-prefixed frame each way, on a stream of their own. */
export class Requests {
  readonly #turns: Turns;
  readonly #telemetry: Telemetry;
  readonly #handlers = new Map<Protocol, Handler>();
  // These hold only the peers with work in hand. The last two are keyed by protocol and peer.
  readonly #unanswered = new Map<PeerId, number>();
  readonly #asking = new Map<string, number>();
  readonly #lastReply = new Map<string, Promise<unknown>>();

  constructor(turns: Turns, telemetry: Telemetry) {
    this.#turns = turns;
    this.#telemetry = telemetry;
  }

  async listen(libp2p: Libp2p): Promise<void> {
    const limits = { maxInboundStreams: MAX_OPEN_STREAMS, maxOutboundStreams: MAX_OPEN_STREAMS };
    for (const protocol of Object.keys(PROTOCOLS) as Protocol[]) {
      const onStream = (stream: Stream, { remotePeer }: Connection): void =>
        void this.#answer(stream, protocol, remotePeer.toString());
      await libp2p.handle(pathOf(protocol), onStream, limits);
    }
  }

  serve(protocol: Protocol, handle: Handler): Unsubscribe {
    this.#handlers.set(protocol, handle);
    return () => this.#handlers.delete(protocol);
  }

  async ask(connection: Connection, protocol: Protocol, data: Uint8Array): Promise<Uint8Array> {
    const key = `${protocol}/${connection.remotePeer}`;
    const open = this.#asking.get(key) ?? 0;
    if (open >= MAX_OPEN_REQUESTS) throw new Error(`${open} ${protocol} requests to this peer are open`);
    add(this.#asking, key, 1);
    let outcome = 'failed';
    try {
      const reply = await exchange(connection, protocol, data);
      outcome = 'answered';
      return reply;
    } finally {
      add(this.#asking, key, -1);
      this.#telemetry.count('p2p_requests_total', { protocol, outcome });
    }
  }

  async #answer(stream: Stream, protocol: Protocol, peer: PeerId): Promise<void> {
    const { maxRequestBytes, maxReplyBytes, timeoutMs } = PROTOCOLS[protocol];
    abortAfter(stream, timeoutMs);
    const closed = this.#watch(stream, peer);
    try {
      const request = await readFrame(stream, maxRequestBytes);
      await this.#inTurn(`${protocol}/${peer}`, async () => {
        const reply = await this.#turns.take(peer, closed, () => this.#handle(protocol, request, peer));
        await writeFrame(stream, reply, maxReplyBytes);
      });
    } catch (error) {
      this.#telemetry.log('debug', 'refused a request', { protocol, peer, reason: messageOf(error) });
      stream.abort(new Error(messageOf(error)));
    }
  }

  #handle(protocol: Protocol, request: Uint8Array, peer: PeerId): Uint8Array {
    this.#turns.charge(peer, STREAM_MS);
    const handle = this.#handlers.get(protocol);
    if (!handle) throw new Error('the protocol is not served');
    const reply = handle(request, peer);
    this.#turns.charge(peer, reply.length / BYTES_PER_MS);
    return reply;
  }

  /** Counts what arrives against the peer until the stream closes, which the signal tells. */
  #watch(stream: Stream, peer: PeerId): AbortSignal {
    const closed = new AbortController();
    let bytes = 0;
    stream.addEventListener('message', ({ data }) => {
      if (closed.signal.aborted) return;
      bytes += data.byteLength;
      if (add(this.#unanswered, peer, data.byteLength) > MAX_UNANSWERED_BYTES)
        stream.abort(new Error('too much of its requests is unanswered'));
    });
    stream.addEventListener(
      'close',
      () => {
        add(this.#unanswered, peer, -bytes);
        closed.abort(new Error('the stream closed'));
      },
      { once: true },
    );
    return closed.signal;
  }

  /** A peer that does not read then holds one reply in our memory, not one for each stream. */
  async #inTurn(key: string, reply: () => Promise<void>): Promise<void> {
    const turn = (this.#lastReply.get(key) ?? Promise.resolve()).then(reply, reply);
    this.#lastReply.set(key, turn);
    try {
      await turn;
    } finally {
      if (this.#lastReply.get(key) === turn) this.#lastReply.delete(key);
    }
  }
}

async function exchange(connection: Connection, protocol: Protocol, data: Uint8Array): Promise<Uint8Array> {
  const { maxRequestBytes, maxReplyBytes, timeoutMs } = PROTOCOLS[protocol];
  if (data.length > maxRequestBytes) throw new Error(`the request is over ${maxRequestBytes} bytes`);
  const deadline = performance.now() + timeoutMs;
  const stream = await connection.newStream(pathOf(protocol), { signal: AbortSignal.timeout(timeoutMs) });
  abortAfter(stream, Math.max(0, deadline - performance.now()));
  try {
    const [reply] = await Promise.all([
      readFrame(stream, maxReplyBytes),
      writeFrame(stream, data, maxRequestBytes),
    ]);
    return reply;
  } catch (error) {
    stream.abort(new Error(messageOf(error)));
    throw error;
  }
}
