import { parseArgs } from 'node:util';
import { Option } from 'commander';
import type { Application } from '../../src/app/application.ts';
import { pathArgument } from './options.ts';

export const appOption = (): Option =>
  new Option(
    '--app <file>',
    'a file whose default export is the application (default: the standard one)',
  ).env('LEVERET_APP');

let loading: Promise<Application> | undefined;

/** The modules add commands, so this reads the flag before the command line is parsed. */
export function appFile(): string | undefined {
  const { values } = parseArgs({ options: { app: { type: 'string' } }, strict: false });
  const file = typeof values.app === 'string' ? values.app : process.env.LEVERET_APP || undefined;
  return file === undefined ? undefined : pathArgument(file);
}

/** The application for which this command runs. */
export function currentApp(): Promise<Application> {
  loading ??= import('../node/application.ts').then(({ loadApplication }) => loadApplication(appFile()));
  return loading;
}
