import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import type { Ready } from '../node/run.ts';
import { tuneEngine } from './engine.ts';
import { homeOption, inspectOption, type KeyOptions, passphraseOption } from './options.ts';
import { withSettings } from './settings.ts';
import { stopRequested } from './signals.ts';
import { type TrustOptions, trustIn, withTrust } from './trust-option.ts';

/** All that matters is on disk before it is acted on, so a slow shutdown can be cut short. */
const SHUTDOWN_MS = 4000;

async function start(options: KeyOptions & TrustOptions & { inspect?: boolean }): Promise<void> {
  const stopRequest = stopRequested();
  tuneEngine();
  const [{ runNode }, { unlockHome }] = await Promise.all([
    import('../node/run.ts'),
    import('./unlock-home.ts'),
  ]);
  const home = await Promise.race([unlockHome(options), stopRequest]);
  if (!home) process.exit(0);
  const onReady = (ready: Ready): unknown => process.connected && process.send?.(ready);
  await Promise.race([
    runNode(options.home, stopRequest, {
      home,
      inspect: options.inspect ?? false,
      trust: trustIn(options),
      onReady,
    }),
    stopRequest.then(() => sleep(SHUTDOWN_MS)),
  ]);
  process.exit(0);
}

export function addStart(program: Command): void {
  const command = withSettings(program.command('start'));
  withTrust(command, "if data/ is empty, join from a peer's snapshot on the word of this block")
    .description('run one node in the foreground, until Ctrl-C or SIGTERM')
    .addOption(homeOption())
    .addOption(passphraseOption())
    .addOption(inspectOption())
    .action(start);
}
