import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import type { Ready } from '../run.ts';
import { inspectOption } from './options.ts';
import { stopRequested } from './signals.ts';

/** All that matters is on disk before it is acted on, so a slow shutdown can be cut short. */
const SHUTDOWN_MS = 4000;

async function start({ home, inspect = false }: { home: string; inspect?: boolean }): Promise<void> {
  const stopRequest = stopRequested();
  const { runNode } = await import('../run.ts');
  const onReady = (ready: Ready): unknown => process.connected && process.send?.(ready);
  await Promise.race([
    runNode(home, stopRequest, { inspect, onReady }),
    stopRequest.then(() => sleep(SHUTDOWN_MS)),
  ]);
  process.exit(0);
}

export function addStart(program: Command): void {
  program
    .command('start')
    .description('run one node in the foreground, until Ctrl-C or SIGTERM')
    .requiredOption('--home <dir>', "the node's config, genesis, keys and data")
    .addOption(inspectOption())
    .action(start);
}
