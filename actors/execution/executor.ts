import { fromPromise } from 'xstate';
import { type ExecutorEvent, executorMachine } from '../../machines/execution/executor.ts';
import type { Hex } from '../../src/bytes.ts';
import { invariant, messageOf } from '../../src/errors.ts';
import type { Execution } from '../../src/execution/execution.ts';
import { encodeCertificate } from '../../src/hare/certificate.ts';
import type { Assembled } from '../../src/proposal/layer-data.ts';
import { type Env, toNode } from '../env.ts';
import type { Shared } from '../shared.ts';

export async function loadRunner({ chain, ports }: Env): Promise<void> {
  const { layer, appHash } = chain.head;
  invariant((await ports.runner.reset(layer)) === appHash, "the runner starts from the head's state");
}

export function bindExecutor(env: Env, shared: Shared): typeof executorMachine {
  const { chain, ports } = env;
  let isLoaded = true;
  let latestRun = 0;
  let result: Execution | undefined;
  /** Loads follow each other, so a slow one cannot end the run that a later one made ready. */
  let loading: Promise<void> = Promise.resolve();

  const tell = (event: ExecutorEvent): void => env.actor('executor')?.send(event);

  function assembled(hash: Hex): Assembled {
    const found = [...shared.data.blocks.values()].find(({ block }) => block.hash === hash);
    invariant(found, 'the executor is given only assembled blocks');
    return found;
  }

  async function run(id: number, hash: Hex): Promise<void> {
    latestRun = id;
    result = undefined;
    if (!isLoaded) {
      isLoaded = true;
      loading = loading.catch(() => {}).then(() => loadRunner(env));
    }
    await loading;
    if (id !== latestRun) return;
    const execution = await ports.runner.run(assembled(hash).block);
    if (id === latestRun) result = execution;
  }

  return executorMachine.provide({
    actors: {
      commit: fromPromise(async ({ input: { hash } }) => {
        const parts = assembled(hash);
        invariant(result, 'a block is committed after its run');
        const certificate = encodeCertificate(shared.results.getResult(parts.block.layer));
        const commit = { execution: result, certificate, ...parts };
        result = undefined;
        await chain.commit(commit);
        ports.runner.commit(hash);
        return commit;
      }),
    },
    actions: {
      startRun: (_, { run: id, hash }) => {
        run(id, hash).then(
          () => tell({ type: 'run.done', run: id }),
          (error) => tell({ type: 'run.failed', run: id, cause: messageOf(error) }),
        );
      },
      abortRun: () => {
        ports.runner.abort();
        ports.telemetry.count('executor_aborts_total');
      },
      respawn: () => {
        isLoaded = false;
        ports.telemetry.count('executor_respawns_total');
      },
      countOutcome: (_, outcome) => ports.telemetry.count('executor_blocks_total', { outcome }),
      announce: toNode(),
    },
  });
}
