import { type Command, Option } from 'commander';
import type { Hex } from '../../src/bytes.ts';
import { accountArgument, withKeyNames } from './key-names.ts';
import { withNode } from './node-address.ts';
import { argument, lazily, passphraseOption, wholeNumber } from './options.ts';
import type { SubmitOptions } from './submit.ts';
import { withValidator } from './validator.ts';
import { parseCoin } from './values.ts';

/** Those of every command that signs. */
export function withSubmitOptions(command: Command): Command {
  return withNode(command)
    .requiredOption('--from <key>', "the sender's key: its name in the home, or the path of its file")
    .option('--memo <text>', 'a public note of at most 256 bytes')
    .option(
      '--gas <number>',
      'the gas limit (default: what it needs)',
      wholeNumber(1, Number.MAX_SAFE_INTEGER),
    )
    .option('--fee <amount>', 'the fee (default: 1usphx for each unit of gas)', argument(parseCoin))
    .addOption(new Option('--no-wait', 'return once the node has admitted it, not once it is in a block'))
    .addOption(passphraseOption());
}

async function send(to: Hex, amount: bigint, options: SubmitOptions): Promise<void> {
  const [{ submit }, { sendMessage }] = await Promise.all([
    import('./submit.ts'),
    import('../../src/tx/build.ts'),
  ]);
  await submit((from) => sendMessage(from, to, amount), options);
}

export function addTx(program: Command): void {
  const tx = withKeyNames(program.command('tx')).description('sign and send a transaction');
  withSubmitOptions(tx.command('send'))
    .description('send tokens, and wait for the block that holds the transfer')
    .argument('<to>', 'the recipient, as sphx1… or a key', accountArgument)
    .argument('<amount>', 'such as 1500000usphx or 1.5sphx', argument(parseCoin))
    .action(send);
  withSubmitOptions(withValidator(tx.command('set-validator'), 0n))
    .description('as the authority: add, reweight or, with weight 0, remove a validator, two epochs from now')
    .option('--yes', 'do not ask, even if the change may stop the chain')
    .action(lazily(() => import('./set-validator.ts'), 'setValidator'));
  withSubmitOptions(tx.command('signal-upgrade'))
    .description("as a validator's operator: say that its node is ready for an upgrade")
    .argument('<name>', 'such as protocol-2')
    .option('--withdraw', 'take the signal back, which is possible until the upgrade is scheduled')
    .action(lazily(() => import('./signal-upgrade.ts'), 'signalUpgrade'));
}
