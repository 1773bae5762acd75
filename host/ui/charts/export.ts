import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import elkjs from 'elkjs';
import type { Application } from '../../../src/app/application.ts';
import { messageOf } from '../../../src/errors.ts';
import { UsageError } from '../../files/errors.ts';
import { layOut } from './layout.ts';
import { machinesOf } from './machines.ts';
import { mermaidOf } from './mermaid.ts';
import { chartIn } from './modes.ts';
import { chartOf, configJson } from './read.ts';
import { svgOf } from './svg.ts';

function write(dir: string, name: string, text: string): void {
  try {
    mkdirSync(dir, { recursive: true });
    writeFileSync(join(dir, name), text);
  } catch (error) {
    throw new UsageError(`cannot write ${join(dir, name)} (${messageOf(error)}): choose another --out`);
  }
}

/** Resolves to the machines' names. */
export async function exportCharts(app: Application, dir: string): Promise<string[]> {
  const machines = machinesOf(app);
  const elk = new elkjs.default();
  for (const machine of machines) {
    const name = machine.id;
    const chart = chartOf(machine);
    write(dir, `${name}.json`, `${configJson(machine)}\n`);
    for (const mode of [undefined, ...chart.modes]) {
      const [file, drawn] = [mode ? `${name}.${mode}` : name, chartIn(mode, chart)];
      write(dir, `${file}.mmd`, mermaidOf(drawn));
      write(dir, `${file}.svg`, svgOf(await layOut(elk, drawn, true)));
    }
  }
  return machines.map(({ id }) => id);
}
