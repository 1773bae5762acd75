import type { Command } from 'commander';
import { lazily } from './options.ts';

export function addNew(program: Command): void {
  program
    .command('new')
    .description('write a TypeScript project with an application of its own, tests, a scenario and a client')
    .argument('<dir>', 'a folder that is new or empty')
    .action(lazily(() => import('./new/project.ts'), 'createProject'));
}
