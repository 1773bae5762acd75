// The queries of orders, positions and history.
import type { Command } from 'commander';
import { type Cli, type CommandOptions, encodeAddress, type Hex } from '../../api.ts';
import { fetchMarket, fetchSubAccount } from '../client/queries.ts';
import * as records from '../client/records.ts';
import { EXITS } from '../rules/fate.ts';
import type { MarketParams } from '../rules/market.ts';

type Argument = readonly [name: string, description: string];
type Options = CommandOptions & { limit?: number; before?: number };

const cell = (value: unknown): string =>
  value instanceof Date ? value.toISOString() : String(value ?? 'none');
const words = (key: string): string => key.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
const fields = (info: object): string[][] =>
  Object.entries(info).map(([key, value]) => [words(key), cell(value)]);

function table<T>(items: readonly T[], columns: readonly (keyof T & string)[]): string[][] {
  if (items.length === 0) return [['there are none']];
  return [columns.map(words), ...items.map((item) => columns.map((column) => cell(item[column])))];
}

async function subAccountAt(url: string, hex: Hex): Promise<[params: MarketParams, address: string]> {
  const address = encodeAddress('subaccount', hex);
  return [(await fetchSubAccount(url, address)).params, address];
}

async function showOrder(cli: Cli, id: Hex, options: CommandOptions): Promise<void> {
  const found = await records.fetchOrder(options.node, id);
  if (!found)
    throw new Error('the node does not know this order: it keeps only recent ones, and only while it runs');
  const order = { subaccount: found.address, ...found.info };
  cli.report(
    options,
    order,
    fields({ ...order, reason: order.reason && `${order.reason}: ${EXITS[order.reason]}` }),
  );
}

export function addRecordQueries(cli: Cli, market: Argument, subAccount: Argument): void {
  const ofSubAccount = (command: Command): Command =>
    command.argument(...subAccount, cli.parse.address('subaccount'));
  const paged = <T>(
    name: string,
    description: string,
    columns: readonly (keyof T & string)[],
    fetch: (url: string, subject: string, page: records.PageOptions) => Promise<records.Page<T>>,
  ): Command =>
    cli
      .query(name)
      .description(`${description}, newest first`)
      .option('--limit <count>', 'how many to show', cli.parse.wholeNumber(1, 100))
      .option(
        '--before <place>',
        'where to go on, as the page before says',
        cli.parse.wholeNumber(0, Number.MAX_SAFE_INTEGER),
      )
      .action(async (subject: string, options: Options) => {
        const { items, next } = await fetch(options.node, subject, {
          limit: options.limit,
          before: options.before?.toString(),
        });
        cli.report(options, { [name]: items, next }, table(items, columns));
        if (next && !options.json) cli.report(options, undefined, [`more with --before ${next}`]);
      });

  cli
    .query('order')
    .description("show an order's status, and why it ended")
    .argument('<order id>', 'in hex', cli.parse.hash)
    .action((id, options) => showOrder(cli, id, options));
  ofSubAccount(cli.query('orders'))
    .description("show a SubAccount's open orders")
    .action(async (hex, options) => {
      const orders = await records.fetchOpenOrders(options.node, ...(await subAccountAt(options.node, hex)));
      cli.report(
        options,
        { orders },
        table(orders, ['orderId', 'status', 'side', 'price', 'size', 'filled', 'tif']),
      );
    });
  ofSubAccount(cli.query('position'))
    .description("show a position's entry price, profit, margins and liquidation price")
    .action(async (hex, options) => {
      const position = await records.fetchPosition(options.node, ...(await subAccountAt(options.node, hex)));
      cli.report(options, position, fields(position));
    });
  ofSubAccount(
    paged(
      'fills',
      "show a SubAccount's fills",
      ['height', 'time', 'kind', 'role', 'side', 'price', 'size'],
      async (url, hex, page) => records.fetchFills(url, ...(await subAccountAt(url, hex)), page),
    ),
  );
  paged(
    'subaccounts',
    "show an owner's SubAccounts",
    ['address', 'market', 'size', 'equity', 'revoked'],
    (url, hex, page) => records.fetchSubAccounts(url, encodeAddress('account', hex), page),
  ).argument('<owner>', 'as sphx1… or a key', cli.parse.address('account'));
  paged(
    'trades',
    "show a market's trades",
    ['height', 'time', 'kind', 'side', 'price', 'size'],
    async (url, which, page) => records.fetchTrades(url, (await fetchMarket(url, which)).params, page),
  ).argument(...market);
  paged(
    'funding',
    "show a market's funding ticks",
    ['height', 'time', 'ratePpm', 'fundingIndex'],
    async (url, which, page) => records.fetchFunding(url, (await fetchMarket(url, which)).params, page),
  ).argument(...market);
}
