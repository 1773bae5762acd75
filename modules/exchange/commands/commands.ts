// The exchange's commands under `tx` and `query`. Prices and sizes are decimals, as people write them.

import { Argument, Option } from 'commander';
import { type Cli, parseDuration, wellFormed } from '../../api.ts';
import { MARKET_STATUSES } from '../rules/market.ts';
import { TIMES_IN_FORCE } from '../rules/order.ts';
import { subAccountMessage } from '../rules/subaccount-messages.ts';
import * as orders from './orders.ts';
import * as queries from './queries.ts';
import { addRecordQueries } from './records.ts';
import * as txs from './txs.ts';

const MARKET = ['<market>', 'its ticker, such as BTC-USD, or its id'] as const;
const SUBACCOUNT = ['<subaccount>', 'as sphxcopro1… or a key'] as const;
const AMOUNT = ['<amount>', 'such as 1500000usphx or 1.5sphx'] as const;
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
    .addOption(cli.choosing(new Option('--tif <kind>', 'its time in force'), TIMES_IN_FORCE).default('gtl'))
    .option('--layers <count>', 'in how many layers it may fill', cli.parse.wholeNumber(1, 20), 20)
    .option('--reduce-only', 'fill only as far as the position shrinks')
    .option('--replaces <order id>', 'cancel that order as this one arrives', cli.parse.hash)
    .option(
      '--expires-in <duration>',
      'have the chain store it for this long, such as 2h or 30d, for a fee',
      cli.parse.with((text) => parseDuration(text) / 1000),
    )
    .option('--trigger-price <decimal>', 'make it a stop order, which waits for this oracle price')
    .action((side, options) => orders.placeOrder(cli, side, options));
  cli
    .request('cancel-order')
    .description('ask the nodes to drop an order')
    .argument('<order id>', 'in hex', cli.parse.hash)
    .requiredOption(...KEY)
    .action((id, options) => orders.cancelOrder(cli, id, options));
  cli
    .request('cancel-all')
    .description("ask the nodes to drop all of a SubAccount's orders, the stored ones too")
    .requiredOption(...KEY)
    .action((options) => orders.cancelAll(cli, options));
}

function addControls(cli: Cli): void {
  cli
    .tx('control-market')
    .description('as the authority: pause a market, let its positions only shrink, or reopen it')
    .argument(...MARKET)
    .addArgument(cli.choosing(new Argument('<status>', 'its new status'), MARKET_STATUSES))
    .option('--open-interest-base <amount>', 'the open interest above which margin grows', cli.parse.coin)
    .action((market, status, options) => txs.controlMarket(cli, market, status, options));
  cli
    .tx('fund-insurance')
    .description("give coins to a market's insurance fund")
    .argument(...MARKET)
    .argument(...AMOUNT, cli.parse.coin)
    .action((market, amount, options) => txs.fundInsurance(cli, market, amount, options));
  cli
    .tx('draw-insurance')
    .description("as the authority: pay out what a market's fund holds beyond its cover")
    .argument(...MARKET)
    .argument('<to>', 'as sphx1… or a key', cli.parse.address('account'))
    .argument(...AMOUNT, cli.parse.coin)
    .action((market, account, amount, options) =>
      txs.drawInsurance(cli, market, { account, amount }, options),
    );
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
      .argument(...AMOUNT, cli.parse.coin)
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
  addControls(cli);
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
