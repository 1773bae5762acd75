import type { Command } from 'commander';
import { accountArgument, withKeyNames } from './key-names.ts';
import { withNode } from './node-address.ts';
import { argument, lazily, wholeNumber } from './options.ts';
import { withTrust } from './trust-option.ts';
import { parseHash } from './values.ts';

type ChainQueries = typeof import('./query/chain.ts');

export function addQuery(program: Command): void {
  const query = withKeyNames(program.command('query')).alias('q').description("read the chain's state");
  const add = (name: keyof ChainQueries, description: string): Command =>
    withNode(query.command(name))
      .description(description)
      .action(lazily(() => import('./query/chain.ts'), name));
  const address = ['<address>', 'the account, as sphx1… or a key', accountArgument] as const;
  const positive = wholeNumber(1, Number.MAX_SAFE_INTEGER);
  withTrust(
    add('balance', "show an account's committed balance").argument(...address),
    'do not believe the node, but verify its answer from this block',
  );
  add('account', "show an account's balance and sequence, and its txs that wait").argument(...address);
  add('tx', 'show what became of a tx').argument('<hash>', 'in hex', argument(parseHash));
  add('txs', 'search the committed txs, newest first')
    .argument('<query>', `such as "transfer.recipient='sphx1…' AND tx.height>=100"`)
    .option('--page <number>', 'which page of 30', positive, 1);
  add('block', 'show a block').argument('[height]', 'by default the latest', positive);
  add('beacon', "show an epoch's beacon and its source").argument(
    '[epoch]',
    'by default the current one',
    wholeNumber(0, Number.MAX_SAFE_INTEGER),
  );
  add('validators', 'show the validators, which of them are heard, and the pending changes');
  add('upgrade', 'show the protocol, the signals for each upgrade, and when it begins');
  add('evidence', 'show the validators that have signed twice');
  add('mempool', 'show the first 30 txs that wait for a block, and count them all');
  add('peers', "show the node's peers");
}
