import type { Genesis } from '../../src/chain/genesis.ts';
import { invariant } from '../../src/errors.ts';
import { Engine } from '../../src/execution/engine.ts';
import type { Clock, Runner, Store, Verifier } from '../../src/ports.ts';

const RUN_MS = 2;
const TXS_PER_MS = 20;

/** The worker's engine on this thread. A run takes virtual time, so that it can be overtaken and aborted. */
export function inlineRunner(genesis: Genesis, verifier: Verifier, clock: Clock, store: Store): Runner {
  const engine = new Engine(genesis, verifier, store);
  let running: { isAborted: boolean } | undefined;
  const abort = (): void => {
    if (running) running.isAborted = true;
  };
  return {
    abort,
    async reset(layer) {
      abort();
      running = undefined;
      return engine.reset(layer);
    },
    async run(block) {
      invariant(!running, 'runs never overlap');
      const run = { isAborted: false };
      running = run;
      await new Promise<void>((done) =>
        clock.setTimeout(done, RUN_MS + Math.floor(block.txs.length / TXS_PER_MS)),
      );
      if (running !== run) throw new Error('the worker was replaced');
      running = undefined;
      return engine.run(block, () => run.isAborted);
    },
    commit: (blockHash) => engine.commit(blockHash),
  };
}
