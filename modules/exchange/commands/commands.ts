// The exchange's commands under `tx` and `query`. Prices and sizes are decimals, as people write them.
import { Argument, type Command, Option } from 'commander';
import { subAccountArgument } from '../../../host/cli/key-names.ts';
import { withNode } from '../../../host/cli/node-address.ts';
import { argument, choosing, lazily, passphraseOption, wholeNumber } from '../../../host/cli/options.ts';
import { parseCoin, parseHash } from '../../../host/cli/values.ts';
import { wellFormed } from '../../../src/errors.ts';

const txs = (): Promise<typeof import('./txs.ts')> => import('./txs.ts');
const orders = (): Promise<typeof import('./orders.ts')> => import('./orders.ts');
const queries = (): Promise<typeof import('./queries.ts')> => import('./queries.ts');

const MARKET = ['<market>', 'its ticker, such as BTC-USD, or its id'] as const;
const SUBACCOUNT = ['<subaccount>', 'as sphxcopro1… or a key', subAccountArgument] as const;
const AMOUNT = ['<amount>', 'such as 1500000usphx or 1.5sphx', argument(parseCoin)] as const;
const KEY = ['--key <key>', "the SubAccount's key: its name in the home, or the path of its file"] as const;

const integer = argument((text) => {
  wellFormed(/^-?\d{1,9}$/.test(text), 'must be a whole number');
  return Number(text);
});

function addSetMarket(command: Command): void {
  command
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
    .option('--impact-notional <amount>', 'how deep in the book a premium is measured', argument(parseCoin))
    .option('--default-funding-ppm <ppm>', 'added to the 8-hour funding rate', integer)
    .action(lazily(txs, 'setMarket'));
}

function addOrders(tx: Command): void {
  const add = (name: string): Command =>
    withNode(tx.command(name))
      .requiredOption(...KEY)
      .addOption(passphraseOption());
  add('place-order')
    .description("sign an order with a SubAccount's key, and hand it to the node")
    .addArgument(choosing(new Argument('<side>', 'buy or sell'), ['buy', 'sell']))
    .requiredOption('--size <decimal>', 'in units of the asset, such as 0.01')
    .requiredOption('--price <decimal>', 'the worst price, in sphx for each unit')
    .addOption(
      choosing(new Option('--tif <kind>', 'its time in force'), ['gtl', 'ioc', 'post-only']).default('gtl'),
    )
    .option('--layers <count>', 'in how many layers it may fill', wholeNumber(1, 20), 20)
    .action(lazily(orders, 'placeOrder'));
  add('cancel-order')
    .description('ask the nodes to drop an order')
    .argument('<order id>', 'in hex', argument(parseHash))
    .action(lazily(orders, 'cancelOrder'));
}

/** `withSubmitOptions` adds the options of a command that signs a tx. */
export function addExchangeTxs(tx: Command, withSubmitOptions: (command: Command) => Command): void {
  const add = (name: string): Command => withSubmitOptions(tx.command(name));
  add('create-subaccount')
    .description('register a key, from "keys add --kind subaccount", to trade in one market')
    .argument(...MARKET)
    .requiredOption(...KEY)
    .action(lazily(txs, 'createSubAccount'));
  add('allocate')
    .description('move collateral from your account to your SubAccount')
    .argument(...SUBACCOUNT)
    .argument(...AMOUNT)
    .action(lazily(txs, 'allocate'));
  add('deallocate')
    .description('move collateral that is free of initial margin back to your account')
    .argument(...SUBACCOUNT)
    .argument(...AMOUNT)
    .action(lazily(txs, 'deallocate'));
  add('revoke-subaccount')
    .description("end a SubAccount's trading for good; an open position is then liquidated")
    .argument(...SUBACCOUNT)
    .action(lazily(txs, 'revoke'));
  addOrders(tx);
  addSetMarket(add('set-market'));
}

export function addExchangeQueries(query: Command): void {
  const add = (name: 'markets' | 'orderbook' | 'subaccount', description: string): Command =>
    withNode(query.command(name)).description(description).action(lazily(queries, name));
  add('markets', 'show the markets, with their prices');
  add('orderbook', "show the node's book of a market").argument(...MARKET);
  add('subaccount', "show a SubAccount's position and equity").argument(...SUBACCOUNT);
}
