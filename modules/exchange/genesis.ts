// The exchange's part of genesis.json.

import { z } from 'zod';
import {
  amount,
  checkDistinct,
  checkRange,
  decodeWith,
  encode,
  type GenesisSection,
  MAX_SUPPLY,
  table,
  text,
  wellFormed,
} from '../api.ts';
import { ExchangeGenesisSchema } from './proto/gen/exchange_pb.ts';
import { byId, DEFAULT_EXCHANGE, type ExchangeGenesis, MAX_MARKETS, paramsProblem } from './rules/market.ts';
import { isAmount, sum } from './rules/math.ts';

/** Every block rewrites the votes and samples that are pending, so these bound that row. */
const MAX_SAMPLE_SECONDS = 3600;
const MAX_PENDING = 3600;

/** RPC shows a market's params in this form too. */
export const MarketParamsTable = table({
  id: z.int(),
  ticker: text,
  lotExponent: z.int(),
  minChangePpm: z.int(),
  imPpm: z.int(),
  mfPpm: z.int(),
  makerFeePpm: z.int(),
  takerFeePpm: z.int(),
  liquidationFeePpm: z.int(),
  impactNotional: amount,
  defaultFundingPpm: z.int(),
});

const ExchangeTable = table({
  sampleSeconds: z.int(),
  tickSeconds: z.int(),
  minVotes: z.int(),
  markets: z.array(table({ params: MarketParamsTable, price: amount, insurance: amount })),
});

function check({ sampleSeconds, tickSeconds, minVotes, markets }: ExchangeGenesis, balances: bigint): void {
  checkRange('exchange.sample_seconds', sampleSeconds, 1, MAX_SAMPLE_SECONDS);
  checkRange('exchange.tick_seconds', tickSeconds, sampleSeconds, MAX_PENDING * sampleSeconds);
  checkRange('exchange.min_votes', minVotes, 1, MAX_PENDING);
  wellFormed(markets.length <= MAX_MARKETS, `exchange.markets must list at most ${MAX_MARKETS}`);
  markets.forEach(({ params, price }, i) => {
    const problem = paramsProblem(params);
    wellFormed(!problem, `exchange.markets[${i}].params.${problem}`);
    wellFormed(isAmount(price), `exchange.markets[${i}].price must be from 1 to ${MAX_SUPPLY}`);
  });
  for (const key of ['id', 'ticker'] as const) {
    const values = markets.map(({ params }) => String(params[key]));
    checkDistinct('exchange.markets', `params.${key}`, values);
  }
  const supply = balances + sum(markets.map(({ insurance }) => insurance));
  wellFormed(
    supply <= MAX_SUPPLY,
    `balances and insurance add up to ${supply}, but the supply is at most ${MAX_SUPPLY}`,
  );
}

export const genesis: GenesisSection<ExchangeGenesis> = {
  defaults: DEFAULT_EXCHANGE,
  fromJson: (json) => decodeWith(table({ exchange: ExchangeTable }), { exchange: json }).exchange,
  toJson: (exchange) => ExchangeTable.encode({ ...exchange, markets: [...exchange.markets] }),
  encode: (exchange) =>
    encode(ExchangeGenesisSchema, { ...exchange, markets: exchange.markets.toSorted(byId) }),
  check,
  get: (context) => context.genesis as ExchangeGenesis,
};
