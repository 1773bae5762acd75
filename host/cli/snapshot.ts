import type { Command } from 'commander';
import type { Archived } from '../../src/join/archive.ts';
import { formatTrust } from '../../src/light/trust.ts';
import { currentApp } from './app.ts';
import {
  type HomeOptions,
  homeOption,
  type JsonOptions,
  jsonOption,
  pathArgument,
  report,
} from './options.ts';
import { type TrustOptions, trustOption } from './trust-option.ts';

const PROGRESS_INTERVAL_MS = 5000;

type Options = HomeOptions & JsonOptions & Pick<TrustOptions, 'trust'>;

function progressLines(): (percent: number) => void {
  let toldMs = performance.now();
  return (percent) => {
    if (performance.now() - toldMs < PROGRESS_INTERVAL_MS) return;
    toldMs = performance.now();
    process.stderr.write(`${percent}% of the state\n`);
  };
}

function show(
  options: Options,
  { manifest: { next }, rows }: Archived,
  verb: string,
  ...advice: string[]
): void {
  const trust = formatTrust(next);
  report(options, { height: String(next.layer), trust, rows: String(rows) }, [
    `${verb} the chain at height ${next.layer}, with ${rows} rows of state.`,
    `trust  ${trust}`,
    ...advice,
  ]);
}

async function exportTo(file: string, options: Options): Promise<void> {
  const { exportSnapshot } = await import('../node/store/snapshot-file.ts');
  show(options, await exportSnapshot(options.home, await currentApp(), file, progressLines()), 'Exported');
}

async function importFrom(file: string, options: Options): Promise<void> {
  const { importSnapshot } = await import('../node/store/snapshot-file.ts');
  const { home, trust } = options;
  const archived = await importSnapshot(home, await currentApp(), file, {
    trust,
    onProgress: progressLines(),
  });
  const advice = trust ? [] : ['Unless the file is your own, compare that block with a node that you trust.'];
  show(options, archived, 'Imported', ...advice);
}

export function addSnapshot(program: Command): void {
  const snapshot = program.command('snapshot').description("move a chain's latest state through a file");
  const add = (name: string, description: string): Command =>
    snapshot
      .command(name)
      .description(description)
      .argument('<file>', 'the snapshot', pathArgument)
      .addOption(homeOption())
      .addOption(jsonOption());
  add('export', 'write a snapshot, whether the node runs or not').action(exportTo);
  add('import', 'fill the empty data/ of a stopped node')
    .addOption(trustOption('refuse a snapshot that rests on another block'))
    .action(importFrom);
}
