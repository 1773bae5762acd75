// A write costs an encryption, a system call and the peer's waking up, whatever its size. A vote, its relays
// and the yamux credit for each message received would make a dozen, so frames travel together.
import type { MessageStream, Stream, StreamMuxerFactory } from '@libp2p/interface';

const MAX_COALESCED_BYTES = 32 << 10;
/** A quarter of yamux's smallest window, so that a sender never waits for credit that is held back. */
const MAX_HELD_CREDIT_BYTES = 64 << 10;
const HEADER_BYTES = 12;
const WINDOW_UPDATE = 1;

/** Undefined unless the yamux frame is a window update without flags. */
function creditIn(frame: Uint8Array): number | undefined {
  if (frame.length !== HEADER_BYTES || frame[1] !== WINDOW_UPDATE || frame[3] !== 0) return undefined;
  return new DataView(frame.buffer, frame.byteOffset).getUint32(8);
}

/** Makes the frames of one turn of the event loop one write. Credit alone waits for company. */
export function gatherFrames(connection: MessageStream): void {
  const [send, close] = [connection.send.bind(connection), connection.close.bind(connection)];
  let frames: Uint8Array[] = [];
  let [bytes, credit] = [0, 0];
  let turn: NodeJS.Immediate | undefined;

  function flush(): void {
    const gathered = frames;
    clearImmediate(turn);
    [frames, bytes, credit, turn] = [[], 0, 0, undefined];
    if (gathered.length === 0 || connection.status !== 'open') return;
    try {
      send(Buffer.concat(gathered));
    } catch (error) {
      connection.abort(error as Error);
    }
  }

  connection.send = (data) => {
    // Yamux says goodbye even on a connection that has failed, and nothing would catch the error.
    if ((connection as Stream).writeStatus === 'closed') return false;
    if (connection.status !== 'open') return send(data);
    const frame = data instanceof Uint8Array ? data : data.subarray();
    const granted = creditIn(frame);
    frames.push(frame);
    bytes += frame.length;
    credit += granted ?? 0;
    if (bytes >= MAX_COALESCED_BYTES) flush();
    else if (granted === undefined || credit >= MAX_HELD_CREDIT_BYTES) turn ??= setImmediate(flush);
    return !connection.writableNeedsDrain;
  };
  connection.close = (options) => {
    flush();
    return close(options);
  };
}

export const coalescing = (yamux: StreamMuxerFactory): StreamMuxerFactory => ({
  protocol: yamux.protocol,
  createStreamMuxer(connection) {
    gatherFrames(connection);
    return yamux.createStreamMuxer(connection);
  },
});
