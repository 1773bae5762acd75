import { type Cli, type CommandOptions, encodeAddress, type Hex } from '../../api.ts';
import { fetchBook, fetchMarket, fetchMarkets, fetchSubAccount } from '../client/queries.ts';
import { MarketParamsTable } from '../genesis.ts';

export async function markets(cli: Cli, options: CommandOptions): Promise<void> {
  const all = await fetchMarkets(options.node);
  const rows = all.map(({ info }) => [
    String(info.id),
    info.ticker,
    info.price,
    info.indexPrice ?? 'none',
    info.lotSize,
    info.tickSize,
    info.fundingIndex,
    info.insurance,
    info.openInterest ?? 'unknown',
    info.guarded ? `${info.status}, guarded` : info.status,
  ]);
  const heading = [
    'id',
    'ticker',
    'price',
    'index',
    'lot',
    'tick',
    'funding index',
    'insurance',
    'open interest',
    'status',
  ];
  const result = all.map(({ info, params }) => ({ ...info, params: MarketParamsTable.encode(params) }));
  cli.report(
    options,
    { markets: result },
    all.length > 0 ? [heading, ...rows] : ['the chain has no markets'],
  );
}

export async function orderbook(cli: Cli, market: string, options: CommandOptions): Promise<void> {
  const book = await fetchBook(options.node, (await fetchMarket(options.node, market)).params);
  const rows = [
    ...book.asks.toReversed().map(({ price, size }) => ['ask', price, size]),
    ...book.bids.map(({ price, size }) => ['bid', price, size]),
  ];
  cli.report(options, book, rows.length > 0 ? [['side', 'price', 'size'], ...rows] : ['the book is empty']);
}

export async function subaccount(cli: Cli, address: Hex, options: CommandOptions): Promise<void> {
  const { info } = await fetchSubAccount(options.node, encodeAddress('subaccount', address));
  const shown = {
    ...info,
    quote: `${info.quote}sphx`,
    equity: `${info.equity}sphx`,
    revoked: info.revoked ? 'yes' : 'no',
  };
  cli.report(options, info, Object.entries(shown));
}
