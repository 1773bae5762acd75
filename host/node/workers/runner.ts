import type { Worker } from 'node:worker_threads';
import type { Hex } from '../../../src/bytes.ts';
import type { Block } from '../../../src/chain/block.ts';
import { type Genesis, hashGenesis, withoutBulk } from '../../../src/chain/genesis.ts';
import { messageOf } from '../../../src/errors.ts';
import type { Execution } from '../../../src/execution/execution.ts';
import type { Runner } from '../../../src/ports.ts';
import { fileOf } from '../application.ts';
import {
  type Answer,
  type Command,
  type PackedExecution,
  packBlock,
  type Question,
  type ThreadData,
  unpackExecution,
} from './messages.ts';
import { spawnWorker } from './spawn.ts';

/** A quarter of the default. */
const YOUNG_HEAP_MB = 12;

/** One worker's life, and the questions that it has yet to answer. */
class Thread {
  readonly #worker: Worker;
  readonly #abortedUpTo = new BigInt64Array(new SharedArrayBuffer(8));
  readonly #waiting = new Map<bigint, { resolve(value: unknown): void; reject(error: Error): void }>();
  #lastId = 0n;
  #ending: Error | undefined;

  constructor(whole: Genesis, data: string) {
    const { app, ...genesis } = withoutBulk(whole);
    const workerData: ThreadData = {
      genesis,
      genesisHash: hashGenesis(whole),
      appFile: fileOf(app),
      data,
      abortedUpTo: this.#abortedUpTo,
    };
    this.#worker = spawnWorker('thread', {
      workerData,
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_HEAP_MB },
    });
    this.#worker.on('message', (answer: Answer) => {
      const asker = this.#waiting.get(answer.id);
      this.#waiting.delete(answer.id);
      if ('problem' in answer) asker?.reject(new Error(answer.problem));
      else asker?.resolve(answer.value);
    });
    this.#worker.on('error', (error) => this.#end(`failed: ${messageOf(error)}`));
    this.#worker.on('exit', (code) => this.#end(`exited with code ${code}`));
  }

  get isIdle(): boolean {
    return !this.#ending && this.#waiting.size === 0;
  }

  ask(question: Question): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.#ending) throw this.#ending;
      const id = ++this.#lastId;
      this.tell({ ...question, id });
      this.#waiting.set(id, { resolve, reject });
    });
  }

  tell(command: Command): void {
    this.#worker.postMessage(command);
  }

  abort(): void {
    Atomics.store(this.#abortedUpTo, 0, this.#lastId);
  }

  async stop(): Promise<void> {
    this.#end('was stopped');
    await this.#worker.terminate();
  }

  #end(how: string): void {
    this.#ending ??= new Error(`the executor's thread ${how}`);
    for (const { reject } of this.#waiting.values()) reject(this.#ending);
    this.#waiting.clear();
  }
}

/** The Runner port on a worker thread, so that a block's run never delays a vote. */
export class WorkerRunner implements Runner {
  readonly #genesis: Genesis;
  readonly #data: string;
  #thread: Thread;
  /** The threads that were replaced have ended, and so let go of the database. */
  #replaced: Promise<unknown> = Promise.resolve();

  /** The thread starts now, and loads while the node does. The database at `data` must stay open until `close`. */
  constructor(genesis: Genesis, data: string) {
    this.#data = data;
    this.#genesis = genesis;
    this.#thread = new Thread(genesis, data);
  }

  async reset(layer: number): Promise<Hex> {
    if (!this.#thread.isIdle) {
      this.#replaced = Promise.all([this.#replaced, this.#thread.stop()]);
      this.#thread = new Thread(this.#genesis, this.#data);
    }
    return (await this.#thread.ask({ type: 'reset', layer })) as Hex;
  }

  async run(block: Block): Promise<Execution> {
    const packed = await this.#thread.ask({ type: 'run', block: packBlock(block) });
    return unpackExecution(packed as PackedExecution);
  }

  abort(): void {
    this.#thread.abort();
  }

  commit(blockHash: Hex): void {
    this.#thread.tell({ type: 'commit', blockHash });
  }

  async close(): Promise<void> {
    await Promise.all([this.#replaced, this.#thread.stop()]);
  }
}
