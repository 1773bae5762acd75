import { availableParallelism } from 'node:os';
import type { Hex } from '../../../src/bytes.ts';
import { messageOf } from '../../../src/errors.ts';
import type { Verifier } from '../../../src/ports.ts';
import { type Check, packChecks, passes } from './checks.ts';
import { spawnWorker } from './spawn.ts';

/** One core is left to the main thread, which could not feed more than three. */
export const SIGNATURE_THREADS = Math.max(1, Math.min(3, availableParallelism() - 1));
/** A long run of checks goes in parts, so that the thread starts on it early. */
const MAX_BATCH_CHECKS = 100;
/** So few take less time than it does to wake a thread and be woken by it. */
const MAX_INLINE_CHECKS = 2;
/** Nothing outlives its batch. */
const YOUNG_HEAP_MB = 3;

interface Asked extends Check {
  resolve(isValid: boolean): void;
  reject(error: Error): void;
}

/** Its callers bound how much waits. */
class Thread {
  readonly #worker = spawnWorker('signature-thread', {
    resourceLimits: { maxYoungGenerationSizeMb: YOUNG_HEAP_MB },
  });
  readonly #sent: Asked[][] = [];
  #gathered: Asked[] = [];
  #failure: Error | undefined;

  constructor() {
    this.#worker.on('message', (verdicts: boolean[]) => {
      this.#sent.shift()?.forEach(({ resolve }, i) => {
        resolve(verdicts[i] === true);
      });
    });
    this.#worker.on('error', (error) => {
      this.#failure = new Error(`a signature thread failed: ${messageOf(error)}`);
      for (const { reject } of this.#sent.splice(0).flat()) reject(this.#failure);
    });
  }

  ask(asked: Asked): void {
    const waiting = this.#gathered.push(asked);
    if (waiting === 1) queueMicrotask(() => this.#send());
    if (waiting === MAX_BATCH_CHECKS) this.#send();
  }

  async stop(): Promise<void> {
    await this.#worker.terminate();
  }

  #send(): void {
    const batch = this.#gathered;
    this.#gathered = [];
    if (this.#failure) for (const { reject } of batch) reject(this.#failure);
    else if (batch.length <= MAX_INLINE_CHECKS) {
      for (const asked of batch) asked.resolve(passes(asked));
    } else {
      this.#sent.push(batch);
      this.#worker.postMessage(packChecks(batch));
    }
  }
}

/**
 * Checks account signatures in batches, on threads of their own. On Node's pool, each check would cost
 * the main thread a job, and a flood of txs would queue ahead of the journal's writes and so delay votes.
 */
export class SignatureThreads {
  readonly #threads: Thread[];

  constructor(count = SIGNATURE_THREADS) {
    this.#threads = Array.from({ length: count }, () => new Thread());
  }

  readonly verify: Verifier['account'] = (key, message, signature, curve) =>
    new Promise((resolve, reject) =>
      this.#threadOf(key).ask({ key, curve, message, signature, resolve, reject }),
    );

  /** Checks in hand stay unanswered. */
  async close(): Promise<void> {
    await Promise.all(this.#threads.map((thread) => thread.stop()));
  }

  /** A key keeps to one thread, which so imports it once. */
  #threadOf(key: Hex): Thread {
    return this.#threads[(Number.parseInt(key.slice(-2), 16) || 0) % this.#threads.length] as Thread;
  }
}
