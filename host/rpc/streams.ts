// The streams that the modules' services offer over the WebSocket.
import type { NodeHandle } from '../../actors/node/handle.ts';
import type { RpcStream, StreamReader } from '../../src/app/hosting.ts';
import type { Connection } from './connection.ts';
import { writeJson } from './json.ts';
import type { RequestId } from './method.ts';
import type { Job } from './scheduler.ts';
import { runSteps } from './steps.ts';

/** By the name of the method that subscribes. */
export const streamsOf = ({ services }: NodeHandle): Map<string, RpcStream> =>
  new Map(
    [...services.values()].flatMap(({ streams = {} }) =>
      Object.entries(streams).map(([name, stream]) => [`subscribe_${name}`, stream] as const),
    ),
  );

/** A socket, as a stream sees it. */
export interface Outlet {
  connection: Connection;
  send(json: Buffer): void;
  fail(error: unknown): void;
}

/** One subscription to a stream. Nothing queues: the module is asked what is new when the client's turn comes. */
export class OpenStream {
  readonly #outlet: Outlet;
  readonly #id: RequestId;
  readonly #reader: StreamReader;
  #sequence = 0;
  #hasNews = false;
  #isReading = false;
  #isClosed = false;

  constructor(outlet: Outlet, id: RequestId, open: (wake: () => void) => StreamReader) {
    this.#outlet = outlet;
    this.#id = id;
    this.#reader = open(() => this.#wake());
    this.#wake();
  }

  close(): void {
    this.#isClosed = true;
    this.#reader.close();
  }

  #wake(): void {
    this.#hasNews = true;
    if (this.#isReading) return;
    this.#isReading = true;
    const { connection, fail } = this.#outlet;
    runSteps(connection, this.#read(), { send: (notice) => this.#send(notice) }).catch(fail);
  }

  *#read(): ReturnType<StreamReader['read']> {
    while (this.#hasNews && !this.#isClosed) {
      this.#hasNews = false;
      for (const step of this.#reader.read()) {
        yield step;
        if (this.#isClosed) return;
      }
    }
    this.#isReading = false;
  }

  *#send(notice: object): Job<void> {
    const held = this.#outlet.connection.hold();
    const result = { sequence: String(this.#sequence++), ...notice };
    const json = yield* writeJson({ jsonrpc: '2.0', id: this.#id, result }, held.add);
    held.release();
    this.#outlet.send(json);
  }
}
