import { type Command, Option } from 'commander';
import { PRESETS } from '../../src/chain/params.ts';
import { accountArgument, withKeyNames } from './key-names.ts';
import {
  argument,
  choosing,
  homeOption,
  jsonOption,
  lazily,
  passphraseOption,
  pathArgument,
} from './options.ts';
import { protocolOption, stakingOption } from './protocol-option.ts';
import { withValidator } from './validator.ts';
import { parseCoin } from './values.ts';

const load = (): Promise<typeof import('./genesis/ceremony.ts')> => import('./genesis/ceremony.ts');

const timeOption = (): Option =>
  new Option(
    '--time <time>',
    'when layer 1 begins, as 2030-01-31T12:00:00Z or as 10m from now (default: now)',
  );

export function addGenesis(program: Command): void {
  const genesis = withKeyNames(program.command('genesis')).description(
    "write and check a home's genesis.json",
  );
  genesis
    .command('new')
    .description('begin a genesis, without validators or balances')
    .argument('<chain-id>', 'such as example-1')
    .addOption(timeOption())
    .addOption(protocolOption())
    .addOption(stakingOption())
    .addOption(
      choosing(new Option('--preset <name>', 'the consensus parameters'), Object.keys(PRESETS)).default(
        'production',
      ),
    )
    .option(
      '--authority <address>',
      "the account that may set validators, and send the modules' privileged messages",
      accountArgument,
    )
    .action(lazily(load, 'newGenesis'));
  genesis
    .command('export')
    .description("write a stopped node's state as the genesis of a new chain, into another home")
    .argument('<chain-id>', "the new chain's, which must differ from the old")
    .requiredOption('--to <home>', 'the home of the new chain', pathArgument)
    .addOption(timeOption())
    .option('--authority <address>', "a new authority (default: the old chain's)", accountArgument)
    .action(lazily(load, 'exportGenesis'));
  withValidator(genesis.command('add-validator'), 1n)
    .description('add a founding validator')
    .addOption(passphraseOption())
    .action(lazily(load, 'addValidator'));
  genesis
    .command('remove-validator')
    .description('take a founding validator out')
    .argument('<name>', 'as genesis.json has it')
    .action(lazily(load, 'removeValidator'));
  genesis
    .command('add-account')
    .description('give an account its first balance')
    .argument('<address>', 'the account, as sphx1… or a key', accountArgument)
    .argument('<amount>', 'such as 1500000usphx or 1.5sphx', argument(parseCoin))
    .action(lazily(load, 'addAccount'));
  genesis
    .command('check')
    .description('check the genesis, and show the hash that founders compare')
    .addOption(jsonOption())
    .action(lazily(load, 'check'));
  for (const command of genesis.commands) command.addOption(homeOption());
}
