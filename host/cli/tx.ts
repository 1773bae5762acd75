import { type Command, Option } from 'commander';
import type { Hex } from '../../src/bytes.ts';
import { addExchangeTxs } from './exchange.ts';
import { argument, homeOption, jsonOption, nodeOption, passphraseOption, wholeNumber } from './options.ts';
import type { SubmitOptions } from './submit.ts';
import { withValidator } from './validator.ts';
import { parseAccount, parseCoin } from './values.ts';

/** Those of every command that signs. */
function withSubmitOptions(command: Command): Command {
  return command
    .requiredOption('--from <key>', "the sender's key: its name in the home, or the path of its file")
    .option('--memo <text>', 'a public note of at most 256 bytes')
    .option(
      '--gas <number>',
      'the gas limit (default: enough for its size)',
      wholeNumber(1, Number.MAX_SAFE_INTEGER),
    )
    .option('--fee <amount>', 'the fee (default: 1usphx for each unit of gas)', argument(parseCoin))
    .addOption(new Option('--no-wait', 'return once the node has admitted it, not once it is in a block'))
    .addOption(passphraseOption())
    .addOption(homeOption())
    .addOption(nodeOption())
    .addOption(jsonOption());
}

async function send(to: Hex, amount: bigint, options: SubmitOptions): Promise<void> {
  const [{ submit }, { sendMessage }] = await Promise.all([
    import('./submit.ts'),
    import('../../src/tx/build.ts'),
  ]);
  await submit((from) => sendMessage(from, to, amount), options);
}

async function setValidator(
  name: string,
  key: Hex,
  operator: Hex,
  options: SubmitOptions & { weight: bigint },
): Promise<void> {
  const [{ submit }, { authorityMessage, internalMessage }] = await Promise.all([
    import('./submit.ts'),
    import('../../src/exchange/authority-messages.ts'),
  ]);
  const validator = { name, key, operator, weight: options.weight };
  const message = internalMessage({ type: 'setValidator', validator });
  await submit((authority) => authorityMessage(authority, [message]), options);
}

export function addTx(program: Command): void {
  const tx = program.command('tx').description('sign and send a transaction');
  withSubmitOptions(tx.command('send'))
    .description('send tokens, and wait for the block that holds the transfer')
    .argument('<to>', 'the recipient, as sphx1…', argument(parseAccount))
    .argument('<amount>', 'such as 1500000usphx or 1.5sphx', argument(parseCoin))
    .action(send);
  withSubmitOptions(withValidator(tx.command('set-validator'), 0n))
    .description('as the authority: add, reweight or, with weight 0, remove a validator, two epochs from now')
    .action(setValidator);
  addExchangeTxs(tx, withSubmitOptions);
}
