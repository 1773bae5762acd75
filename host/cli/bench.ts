import { type Command, Option } from 'commander';
import { CURVES } from '../../src/crypto/address.ts';
import type { BenchOptions } from './bench/run.ts';
import { layerDurationOption } from './devnet.ts';
import { choosing, type JsonOptions, jsonOption, report, wholeNumber } from './options.ts';
import { protocolOption } from './protocol-option.ts';
import { stopRequested } from './signals.ts';

const MAX_LAYER_DURATION = '10s';

async function bench(options: BenchOptions & JsonOptions): Promise<void> {
  const stopRequest = stopRequested();
  const { describeBench, runBench } = await import('./bench/run.ts');
  const result = await runBench(options, stopRequest);
  report(options, result, describeBench(result));
  process.exit(0);
}

export function addBench(program: Command): void {
  program
    .command('bench')
    .description('measure throughput, finality, CPU and memory on a temporary devnet')
    .option('--validators <count>', 'how many nodes', wholeNumber(1, 100), 4)
    .option('--transfers <count>', 'how many to send', wholeNumber(1, 1_000_000), 20_000)
    .option('--accounts <count>', 'how many senders', wholeNumber(1, 100_000), 400)
    .option('--rate <rate>', 'transfers a second, instead of as many as it takes', wholeNumber(1, 1_000_000))
    .addOption(
      choosing(new Option('--curve <curve>', "that of the senders' keys"), CURVES).default('secp256r1'),
    )
    .addOption(layerDurationOption(MAX_LAYER_DURATION))
    .addOption(protocolOption())
    .addOption(jsonOption())
    .action(bench);
}
