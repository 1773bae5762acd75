// The commands under `leveret tx staking` and `leveret query staking`. A query that is not here has a plain one.
import type { Command } from 'commander';
import {
  type Cli,
  type CommandOptions,
  callRpc,
  type EncodedMessage,
  encodeAddress,
  type Hex,
  wellFormed,
} from '../api.ts';
import { type Details, stakingMessages as write } from './client.ts';
import { ONE } from './rules/rewards.ts';

/** `0.05` or `5%`, × 10¹⁸. */
function parseRate(text: string): bigint {
  const [, whole, places = '', percent] = /^(\d{1,3})(?:\.(\d{1,16}))? ?(%)?$/.exec(text.trim()) ?? [];
  const rate = whole === undefined ? undefined : BigInt(whole + places.padEnd(percent ? 16 : 18, '0'));
  wellFormed(rate !== undefined && rate <= ONE, 'must be a share such as 0.05 or 5%');
  return rate;
}

function addTxs(cli: Cli): void {
  const { coin, consensusKey } = cli.parse;
  const [operator, rate] = [cli.parse.address('validator'), cli.parse.with(parseRate)];
  const validator = ['<validator>', 'its operator, as sphxvaloper1… or a key', operator] as const;
  const amount = ['<amount>', 'such as 1500000usphx or 1.5sphx', coin] as const;
  /** `message` is given the sender, the command's arguments and its options. */
  const add = <Args extends unknown[]>(
    name: string,
    description: string,
    message: (sender: Hex, ...args: Args) => EncodedMessage,
  ): Command =>
    cli
      .tx(`staking ${name}`)
      .description(description)
      .action(function (this: Command, ...args: unknown[]) {
        const options = { ...this.opts<CommandOptions>(), estimatesGas: true };
        return cli.submit((sender) => message(sender, ...(args as Args)), options);
      });
  const withDetails = (command: Command): Command =>
    command
      .option('--commission <rate>', "the operator's share of the rewards, such as 5%", rate)
      .option('--min-self-delegation <amount>', 'the operator is jailed if it keeps less', coin)
      .option('--identity <text>', 'such as a Keybase id')
      .option('--website <text>', "the operator's")
      .option('--security-contact <text>', 'such as an e-mail address')
      .option('--details <text>', 'for delegators to read');

  withDetails(
    add(
      'create-validator',
      'make a validator, with the sender as its operator',
      (sender, moniker: string, key: Hex, stake: bigint, given: Details) =>
        write.createValidator(sender, key, stake, { ...given, moniker: moniker.normalize('NFC') }),
    )
      .argument('<name>', 'as logs and wallets show it')
      .argument('<consensus-key>', 'its public key, as sphxvalconspub1… or a key', consensusKey)
      .argument(...amount)
      .option('--max-commission <rate>', 'the most that it can ever be (default: 20%)', rate)
      .option('--max-commission-change <rate>', 'the most that it can rise in a day (default: 1%)', rate),
  );
  withDetails(add('edit-validator', "change the sender's validator", write.editValidator)).option(
    '--moniker <name>',
    'its new name',
  );
  add('delegate', 'stake coins with a validator', write.delegate)
    .argument(...validator)
    .argument(...amount);
  add('undelegate', 'begin to take stake back', write.undelegate)
    .alias('unbond')
    .argument(...validator)
    .argument(...amount);
  add('redelegate', 'move stake to another validator', write.redelegate)
    .alias('begin-redelegate')
    .argument('<source>', validator[1], operator)
    .argument('<destination>', validator[1], operator)
    .argument(...amount);
  add('withdraw-rewards', 'collect what a delegation has earned', write.withdrawRewards)
    .alias('withdraw-delegator-reward')
    .argument(...validator);
  add(
    'withdraw-commission',
    "collect the commission of the sender's validator",
    write.withdrawCommission,
  ).alias('withdraw-validator-commission');
  add('unjail', "let the sender's validator be elected again", write.unjail);
}

type Paged = { pagination?: { next_key: string | null } };

interface ValidatorReply {
  operator_address: string;
  description: { moniker: string };
  status: string;
  jailed: boolean;
  tokens: string;
  commission: { commission_rates: { rate: string } };
}

/** Every page of a list. */
async function listed<T>(node: string, query: string, field: string, params: object = {}): Promise<T[]> {
  const items: T[] = [];
  for (let key: string | null | undefined = ''; typeof key === 'string'; ) {
    const page: Paged & Record<string, T[]> = await callRpc(node, `staking_${query}`, {
      ...params,
      pagination: { key },
    });
    items.push(...(page[field] ?? []));
    key = page.pagination?.next_key;
  }
  return items;
}

async function showValidators(cli: Cli, options: CommandOptions): Promise<void> {
  const validators = await listed<ValidatorReply>(options.node, 'validators', 'validators');
  validators.sort((a, b) => Number(BigInt(b.tokens) - BigInt(a.tokens)));
  cli.report(options, { validators }, [
    ['name', 'operator', 'stake', 'commission', 'status'],
    ...validators.map(({ description, operator_address, tokens, commission, status, jailed }) => [
      description.moniker,
      operator_address,
      `${tokens}usphx`,
      `${Number((100 * Number(commission.commission_rates.rate)).toFixed(4))}%`,
      status.replace('BOND_STATUS_', '').toLowerCase() + (jailed ? ', jailed' : ''),
    ]),
  ]);
}

async function showDelegations(cli: Cli, delegator: Hex, options: CommandOptions): Promise<void> {
  type Coins = { amount: string }[];
  type Entry = { balance: string; completion_time: string };
  const [{ node }, address] = [options, encodeAddress('account', delegator)];
  const params = { delegator_addr: address };
  const [delegations, unbondings, { rewards }] = await Promise.all([
    listed<{ delegation: { validator_address: string }; balance: Coins[0] }>(
      node,
      'delegator_delegations',
      'delegation_responses',
      params,
    ),
    listed<{ validator_address: string; entries: Entry[] }>(
      node,
      'delegator_unbonding_delegations',
      'unbonding_responses',
      params,
    ),
    callRpc<{ rewards: { validator_address: string; reward: Coins }[] }>(node, 'staking_rewards', {
      delegator_address: address,
    }),
  ]);
  const earned = new Map(
    rewards.map(({ validator_address, reward }) => [validator_address, reward[0]?.amount.split('.')[0]]),
  );
  const rows = [
    ...delegations.map(({ delegation: { validator_address: to }, balance }) => [
      to,
      `${balance.amount}usphx`,
      `staked, with ${earned.get(to) ?? 0}usphx of rewards`,
    ]),
    ...unbondings.flatMap(({ validator_address: to, entries }) =>
      entries.map(({ balance, completion_time }) => [
        to,
        `${balance}usphx`,
        `unbonding until about ${completion_time}`,
      ]),
    ),
  ];
  cli.report(
    options,
    { delegations, unbondings, rewards },
    rows.length > 0 ? rows : [`${address} has no stake`],
  );
}

export function addCommands(cli: Cli): void {
  addTxs(cli);
  cli
    .query('staking validators')
    .description('show every validator with its stake, largest first')
    .action((options: CommandOptions) => showValidators(cli, options));
  cli
    .query('staking delegations')
    .description("show an account's stake, rewards and unbondings")
    .argument('<address>', 'the account, as sphx1… or a key', cli.parse.address('account'))
    .action((delegator: Hex, options: CommandOptions) => showDelegations(cli, delegator, options));
}
