import type { Command } from 'commander';
import type { Hex } from '../../src/bytes.ts';
import { encodeAddress } from '../../src/crypto/address.ts';
import { DENOM } from '../../src/tx/tx.ts';
import { argument, jsonOption, nodeOption, type ReportOptions, report } from './options.ts';
import type { AccountReply } from './replies.ts';
import { parseAccount } from './values.ts';

async function showBalance(account: Hex, options: ReportOptions): Promise<void> {
  const { callRpc } = await import('../rpc/client.ts');
  const address = encodeAddress('account', account);
  const { balance } = await callRpc<AccountReply>(options.node, 'account', { address });
  report(options, { address, denom: DENOM, amount: balance }, [`${balance}${DENOM}`]);
}

export function addQuery(program: Command): void {
  program
    .command('query')
    .description("read the chain's state")
    .command('balance')
    .description("show an account's committed balance")
    .argument('<address>', 'the account, as sphx1…', argument(parseAccount))
    .addOption(nodeOption())
    .addOption(jsonOption())
    .action(showBalance);
}
