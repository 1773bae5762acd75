import type { Command } from 'commander';
import { currentApp } from './app.ts';
import { homeOption, print } from './options.ts';

async function reset({ home }: { home: string }): Promise<void> {
  const { resetHome } = await import('../node/store/offline.ts');
  await resetHome(home, await currentApp());
  print(
    'The chain and the mempool are deleted. The keys and the journal are kept: start the node to sync anew.',
  );
}

export function addReset(program: Command): void {
  program
    .command('reset')
    .description("delete a stopped node's chain and mempool, so that it syncs from its peers")
    .addOption(homeOption())
    .action(reset);
}
