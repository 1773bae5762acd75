import { type Command, Option } from 'commander';
import { wellFormed } from '../../src/errors.ts';
import { parseDuration } from '../files/duration.ts';
import type { DevnetOptions } from './devnet/run.ts';
import { argument, inspectOption, pathArgument, wholeNumber } from './options.ts';
import { protocolOption, stakingOption } from './protocol-option.ts';
import { stopRequested } from './signals.ts';

export function layerDurationOption(longest: string): Option {
  const parse = (text: string): number => {
    const ms = parseDuration(text);
    wellFormed(ms >= 10 && ms <= parseDuration(longest), `must be from 10ms to ${longest}`);
    return ms;
  };
  return new Option('--layer-duration <duration>', 'the time between blocks')
    .argParser(argument(parse))
    .default(1000, '1s');
}

async function devnet(options: DevnetOptions, command: Command): Promise<void> {
  const stopRequest = stopRequested();
  const { runDevnet } = await import('./devnet/run.ts');
  await runDevnet(options, (option) => command.getOptionValueSource(option) === 'cli', stopRequest);
  process.exit(0);
}

export function addDevnet(program: Command): void {
  program
    .command('devnet')
    .description('create or resume a network on this machine, and run it with one process for each node')
    .option('--dir <dir>', 'where it is kept', pathArgument, '.devnet')
    .option('--validators <count>', 'how many nodes', wholeNumber(1, 100), 4)
    .option('--accounts <count>', 'how many funded accounts', wholeNumber(1, 10_000), 4)
    .option(
      '--base-port <port>',
      'node i takes three ports from this + 10i on',
      wholeNumber(1, 65_533),
      26_656,
    )
    .addOption(layerDurationOption('1h'))
    .addOption(protocolOption())
    .addOption(stakingOption())
    .option('--no-staking', 'undo an earlier --staking')
    .option('--load <rate>', 'transfers to send each second', wholeNumber(0, 10_000), 0)
    .option('--trade', "run the modules' own users, such as a few traders in each market")
    .addOption(inspectOption())
    .option('--init-only', 'write the files and exit')
    .action(devnet);
}
