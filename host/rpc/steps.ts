// Runs a module's long work in a client's turns.
import { Failure } from '../../src/app/failure.ts';
import { ModuleError } from '../../src/app/guard.ts';
import type { Steps } from '../../src/app/hosting.ts';
import { Malformed } from '../../src/errors.ts';
import type { Connection } from './connection.ts';
import { rpcError } from './errors.ts';
import type { Job } from './scheduler.ts';

/** After this many steps the work goes behind the connection's other calls, and its pongs. */
const STEPS_IN_A_ROW = 256;

/** Throws what a client may hear of a module's error. */
export function refuse(error: unknown): never {
  if (error instanceof Malformed) throw rpcError('params', error.message);
  throw error instanceof Failure || error instanceof ModuleError ? rpcError('other', error.message) : error;
}

interface Options<Notice> {
  /** From then on, a Failure is thrown into the work. */
  deadlineMs?: number;
  send?(notice: Notice): Job<void>;
}

export async function runSteps<T, Notice>(
  connection: Connection,
  steps: Steps<T, Notice>,
  { deadlineMs = Infinity, send }: Options<Notice>,
): Promise<T> {
  function* stretch(): Job<{ result: T } | { awaited?: Promise<unknown> }> {
    for (let i = 0; i < STEPS_IN_A_ROW; i++) {
      connection.checkOpen();
      const isLate = performance.now() > deadlineMs;
      const step = isLate ? steps.throw(new Failure('sdk', 18, 'the call timed out')) : steps.next();
      if (step.done) return { result: step.value };
      if (step.value instanceof Promise) return { awaited: step.value };
      if (step.value !== undefined && send) yield* send(step.value);
      yield;
    }
    return {};
  }
  for (;;) {
    const outcome = await connection.run(stretch());
    if ('result' in outcome) return outcome.result;
    await outcome.awaited;
  }
}
