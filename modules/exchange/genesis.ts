// The exchange's part of genesis.json.
import { z } from 'zod';
import { amount, table, text } from '../../host/files/schema.ts';
import type { ExchangeGenesis } from './rules/market.ts';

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

export const ExchangeTable = table({
  sampleSeconds: z.int(),
  tickSeconds: z.int(),
  minVotes: z.int(),
  markets: z.array(table({ params: MarketParamsTable, price: amount, insurance: amount })),
});

export const encodeExchange = (exchange: ExchangeGenesis): object =>
  ExchangeTable.encode({ ...exchange, markets: [...exchange.markets] });
