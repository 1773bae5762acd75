import type { Connection, Libp2p, Stream } from '@libp2p/interface';
import * as lp from 'it-length-prefixed';
import { pipe } from 'it-pipe';
import { messageOf } from '../src/errors.ts';
import { type PeerId, PROTOCOLS, type Protocol, type Telemetry, type Unsubscribe } from '../src/ports.ts';

/** For each peer and protocol. */
export const MAX_OPEN_REQUESTS = 16;
/** Higher, since a stream closes a moment after its request is answered. */
const MAX_OPEN_STREAMS = 2 * MAX_OPEN_REQUESTS;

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

/** Request and response: one length-prefixed frame each way, on a stream of their own. */
export class Requests {
  readonly #telemetry: Telemetry;
  readonly #handlers = new Map<Protocol, Handler>();
  // Both are keyed by protocol and peer, and hold only those with work in hand.
  readonly #asking = new Map<string, number>();
  readonly #lastReply = new Map<string, Promise<unknown>>();

  constructor(telemetry: Telemetry) {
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
    this.#asking.set(key, open + 1);
    let outcome = 'failed';
    try {
      const reply = await exchange(connection, protocol, data);
      outcome = 'answered';
      return reply;
    } finally {
      const left = (this.#asking.get(key) ?? 1) - 1;
      if (left > 0) this.#asking.set(key, left);
      else this.#asking.delete(key);
      this.#telemetry.count('p2p_requests_total', { protocol, outcome });
    }
  }

  async #answer(stream: Stream, protocol: Protocol, peer: PeerId): Promise<void> {
    const { maxRequestBytes, maxReplyBytes, timeoutMs } = PROTOCOLS[protocol];
    abortAfter(stream, timeoutMs);
    try {
      const request = await readFrame(stream, maxRequestBytes);
      await this.#inTurn(`${protocol}/${peer}`, async () => {
        const handle = this.#handlers.get(protocol);
        if (!handle) throw new Error('the protocol is not served');
        if (stream.status === 'open') await writeFrame(stream, handle(request, peer), maxReplyBytes);
      });
    } catch (error) {
      this.#telemetry.log('debug', 'refused a request', { protocol, peer, reason: messageOf(error) });
      stream.abort(new Error(messageOf(error)));
    }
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
