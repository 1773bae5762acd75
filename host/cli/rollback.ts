import type { Command } from 'commander';
import { MAX_ROLLBACK_LAYERS } from '../../src/chain/writes.ts';
import { currentApp } from './app.ts';
import { homeOption, jsonOption, report, wholeNumber } from './options.ts';

async function rollback(options: { home: string; layers: number; json?: boolean }): Promise<void> {
  const { rollBackHome } = await import('../node/store/offline.ts');
  const { height, appHash } = await rollBackHome(options.home, await currentApp(), options.layers);
  report(options, { height: String(height), app_hash: appHash }, [
    `Rolled back to height ${height}, with app hash ${appHash}.`,
    'The decisions are kept: the node executes them again when it starts.',
  ]);
}

export function addRollback(program: Command): void {
  program
    .command('rollback')
    .description("undo the last layers of a stopped node's state, so that it executes them again")
    .addOption(homeOption())
    .option('--layers <n>', 'how many to undo', wholeNumber(1, MAX_ROLLBACK_LAYERS), 1)
    .addOption(jsonOption())
    .action(rollback);
}
