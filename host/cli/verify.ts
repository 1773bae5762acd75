import type { Command } from 'commander';
import { currentApp } from './app.ts';
import { homeOption, jsonOption, report } from './options.ts';

const PROGRESS_INTERVAL_MS = 5000;

async function verify(options: { home: string; json?: boolean }): Promise<void> {
  const { verifyHome } = await import('../node/store/offline.ts');
  let toldMs = performance.now();
  const { height, appHash, txs, rows } = await verifyHome(options.home, await currentApp(), (layer, last) => {
    if (performance.now() - toldMs < PROGRESS_INTERVAL_MS) return;
    toldMs = performance.now();
    process.stderr.write(`replayed ${layer} of ${last} layers\n`);
  });
  report(options, { height: String(height), app_hash: appHash, txs: String(txs), rows: String(rows) }, [
    `The data is sound: ${height} layers and ${txs} txs replayed, ${rows} rows read, app hash ${appHash}.`,
  ]);
}

export function addVerify(program: Command): void {
  program
    .command('verify')
    .description("replay a stopped node's chain from genesis, and compare it with what is stored")
    .addOption(homeOption())
    .addOption(jsonOption())
    .action(verify);
}
