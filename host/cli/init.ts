import { type Command, Option } from 'commander';
import { homeOption, jsonOption, lazily, passphraseOption } from './options.ts';
import { SETTING_KEYS, withSettings } from './settings.ts';

export function addInit(program: Command): void {
  const newJournal = new Option(
    '--new-journal',
    'only replace a lost journal, once sure that no other node has the key',
  );
  withSettings(program.command('init'))
    .description('make a home, with keys, a journal and a commented config.toml')
    .option('--encrypt', 'protect the consensus key with a passphrase')
    .addOption(passphraseOption())
    .addOption(newJournal.conflicts([...SETTING_KEYS, 'encrypt']))
    .addOption(homeOption())
    .addOption(jsonOption())
    .action(lazily(() => import('./init/run.ts'), 'init'));
}
