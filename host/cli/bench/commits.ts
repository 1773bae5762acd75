import { on, once } from 'node:events';
import { WebSocket } from 'ws';
import { type Hex, sha256Hex } from '../../../src/bytes.ts';
import type { BlockMeta } from '../../client/replies.ts';
import { callRpc } from '../../client/rpc.ts';

/** Without a layer that holds a tx. */
const MAX_SILENCE_MS = 60_000;

export interface HeardLayer {
  height: number;
  /** When the subscriber heard of it. */
  heardMs: number;
  /** Its block time, on the same clock. */
  begunMs: number;
  txs: number;
}

interface NodeEvent {
  result: { data?: { value: Pick<BlockMeta, 'header'> } };
}

/** A subscription to one node's layers. */
export class Commits {
  readonly #url: string;
  readonly #socket: WebSocket;
  readonly #heard: Omit<HeardLayer, 'txs'>[] = [];

  constructor(url: string) {
    this.#url = url;
    this.#socket = new WebSocket(`${url.replace('http', 'ws')}/websocket`);
    this.#socket.on('error', () => {});
    this.#socket.on('message', (data) => {
      const header = (JSON.parse(String(data)) as NodeEvent).result.data?.value.header;
      if (!header) return;
      const begunMs = Date.parse(header.time) - performance.timeOrigin;
      this.#heard.push({ height: Number(header.height), heardMs: performance.now(), begunMs });
    });
  }

  /** Resolves as the next layer is committed, so that every run starts at the same point of one. */
  async open(): Promise<void> {
    await once(this.#socket, 'open');
    const params = { query: "tm.event='NewBlockHeader'" };
    this.#socket.send(JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'subscribe', params }));
    for await (const _ of on(this.#socket, 'message')) if (this.#heard.pop()) return;
  }

  /** The layers from the next on, until they hold `count` txs. */
  async until(count: number): Promise<HeardLayer[]> {
    const layers: HeardLayer[] = [];
    for (let left = count, signal = AbortSignal.timeout(MAX_SILENCE_MS); left > 0; ) {
      const layer = this.#heard.shift();
      if (!layer) {
        await once(this.#socket, 'message', { signal }).catch(() => {
          throw new Error(`the chain stopped committing, with ${left} transfers to go`);
        });
        continue;
      }
      const range = { minHeight: layer.height, maxHeight: layer.height };
      const { block_metas } = await callRpc<{ block_metas: BlockMeta[] }>(this.#url, 'blockchain', range);
      const txs = Number(block_metas[0]?.num_txs);
      layers.push({ ...layer, txs });
      left -= txs;
      if (txs > 0) signal = AbortSignal.timeout(MAX_SILENCE_MS);
    }
    return layers;
  }

  /** When each tx of these layers was heard to be final. Reading blocks is dear, so it is left for after a run. */
  async finalMs(layers: readonly HeardLayer[]): Promise<Map<Hex, number>> {
    const times = new Map<Hex, number>();
    for (const { height, heardMs } of layers.filter(({ txs }) => txs > 0)) {
      const { block } = await callRpc<{ block: { data: { txs: string[] } } }>(this.#url, 'block', { height });
      for (const tx of block.data.txs) times.set(sha256Hex(Buffer.from(tx, 'base64')), heardMs);
    }
    return times;
  }

  close(): void {
    this.#socket.terminate();
  }
}
