import type { Command } from 'commander';
import { currentApp } from './app.ts';
import { pathArgument, print } from './options.ts';

async function exportMachines({ out }: { out: string }): Promise<void> {
  const { exportCharts } = await import('../ui/charts/export.ts');
  const names = await exportCharts(await currentApp(), out);
  print(`Wrote ${names.length} machines to ${out}, each as .json, .mmd and .svg:`, names.join(' '));
}

export function addMachines(program: Command): void {
  program
    .command('machines')
    .description("write every statechart as JSON for Stately's editor, as Mermaid and as SVG")
    .requiredOption('--out <dir>', 'where the files go', pathArgument)
    .action(exportMachines);
}
