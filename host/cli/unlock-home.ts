import { existsSync } from 'node:fs';
import { type Home, pathIn, readConfig, readHome } from '../node/home/home.ts';
import { currentApp } from './app.ts';
import type { KeyOptions } from './options.ts';
import { passphraseOf } from './secrets.ts';
import { settingsIn } from './settings.ts';

/** A home with the command's setting flags applied, and its passphrase asked for if it needs one. */
export async function unlockHome(options: KeyOptions): Promise<Home> {
  const app = await currentApp();
  // Says what is wrong with a directory that is no home, before its key is missed.
  if (!existsSync(pathIn(options.home, 'config'))) readConfig(options.home, app);
  const passphrase = await passphraseOf(pathIn(options.home, 'consensusKey'), options);
  return readHome(options.home, app, settingsIn(options), passphrase);
}
