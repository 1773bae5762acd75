// The exchange's commands under `tx` and `query`. Prices and sizes are decimals, as people write them.

import { Argument, Option } from 'commander';
import { type Cli, wellFormed } from '../../api.ts';
import { subAccountMessage } from '../rules/subaccount-messages.ts';
import * as orders from './orders.ts';
import * as queries from './queries.ts';
import { addRecordQueries } from './records.ts';
import * as txs from './txs.ts';

const MARKET = ['<market>', 'its ticker, such as BTC-USD, or its id'] as const;
const SUBACCOUNT = ['<subaccount>', 'as sphxcopro1… or a key'] as const;
const KEY = ['--key <key>', "the SubAccount's key: its name in the home, or the path of its file"] as const;

function addSetMarket(cli: Cli): void {
  const integer = cli.parse.with((text) => {
    wellFormed(/^-?\d{1,9}$/.test(text), 'must be a whole number');
    return Number(text);
  });
  cli
    .tx('set-market')
    .description('as the authority: open a market, or change the given params of one')
    .argument('<ticker>', 'such as SOL-USD')
    .option('--lot-size <decimal>', 'for a new market: its smallest size, a power of ten')
    .option('--price <decimal>', 'for a new market: its first price, in sphx')
    .option('--min-change-ppm <ppm>', 'the least that the oracle price moves by', integer)
    .option('--im-ppm <ppm>', "initial margin, of a position's value", integer)
    .option('--mf-ppm <ppm>', 'maintenance margin, of the initial margin', integer)
    .option('--maker-fee-ppm <ppm>', "of a fill's value", integer)
    .option('--taker-fee-ppm <ppm>', "of a fill's value", integer)
    .option('--liquidation-fee-ppm <ppm>', "of a liquidation's value", integer)
    .option('--impact-notional <amount>', 'how deep in the book a premium is measured', cli.parse.coin)
    .option('--default-funding-ppm <ppm>', 'added to the 8-hour funding rate', integer)
    .action((ticker, options) => txs.setMarket(cli, ticker, options));
}

function addOrders(cli: Cli): void {
  cli
    .request('place-order')
    .description("sign an order with a SubAccount's key, and hand it to the node")
    .addArgument(cli.choosing(new Argument('<side>', 'buy or sell'), ['buy', 'sell']))
    .requiredOption(...KEY)
    .requiredOption('--size <decimal>', 'in units of the asset, such as 0.01')
    .requiredOption('--price <decimal>', 'the worst price, in sphx for each unit')
    .addOption(
      cli
        .choosing(new Option('--tif <kind>', 'its time in force'), ['gtl', 'ioc', 'post-only'])
        .default('gtl'),
    )
    .option('--layers <count>', 'in how many layers it may fill', cli.parse.wholeNumber(1, 20), 20)
    .action((side, options) => orders.placeOrder(cli, side, options));
  cli
    .request('cancel-order')
    .description('ask the nodes to drop an order')
    .argument('<order id>', 'in hex', cli.parse.hash)
    .requiredOption(...KEY)
    .action((id, options) => orders.cancelOrder(cli, id, options));
}

function addSubAccounts(cli: Cli): void {
  cli
    .tx('create-subaccount')
    .description('register a key, from "keys add --kind subaccount", to trade in one market')
    .argument(...MARKET)
    .requiredOption(...KEY)
    .action((market, options) => txs.createSubAccount(cli, market, options));
  for (const [type, description] of [
    ['allocate', 'move collateral from your account to your SubAccount'],
    ['deallocate', 'move collateral that is free of initial margin back to your account'],
  ] as const) {
    cli
      .tx(type)
      .description(description)
      .argument(...SUBACCOUNT, cli.parse.address('subaccount'))
      .argument('<amount>', 'such as 1500000usphx or 1.5sphx', cli.parse.coin)
      .action((subAccount, amount, options) =>
        cli.submit((owner) => subAccountMessage({ type, owner, subAccount, amount }), options),
      );
  }
  cli
    .tx('revoke-subaccount')
    .description("end a SubAccount's trading for good; an open position is then liquidated")
    .argument(...SUBACCOUNT, cli.parse.address('subaccount'))
    .action((subAccount, options) =>
      cli.submit((owner) => subAccountMessage({ type: 'revokeSubAccount', owner, subAccount }), options),
    );
}

export function addCommands(cli: Cli): void {
  addSubAccounts(cli);
  addOrders(cli);
  addSetMarket(cli);
  cli
    .query('markets')
    .description('show the markets, with their prices')
    .action((options) => queries.markets(cli, options));
  cli
    .query('orderbook')
    .description("show the node's book of a market")
    .argument(...MARKET)
    .action((market, options) => queries.orderbook(cli, market, options));
  cli
    .query('subaccount')
    .description("show a SubAccount's position and equity")
    .argument(...SUBACCOUNT, cli.parse.address('subaccount'))
    .action((address, options) => queries.subaccount(cli, address, options));
  addRecordQueries(cli, MARKET, SUBACCOUNT);
}
