// The privileged message by which the authority opens or changes a market.
import { type EncodedMessage, encode, invalid, type PrivilegedType, type Reader } from '../../api.ts';
import { MsgSetMarketSchema } from '../proto/gen/markets_pb.ts';
import { demand } from './failures.ts';
import { positive } from './fields.ts';
import { Ledger } from './ledger.ts';
import { MAX_MARKETS, type MarketParams, openMarket, paramsProblem } from './market.ts';

interface SetMarket {
  type: 'setMarket';
  params: MarketParams;
  /** It is ignored if the market exists. */
  initialPrice: bigint;
}

/** It rewrites the row of all markets. */
const WEIGHT = 3800;

const readParams = (fields: Reader): MarketParams => ({
  id: fields.uint32(1),
  ticker: fields.string(2),
  lotExponent: fields.sint32(3),
  minChangePpm: fields.uint32(4),
  imPpm: fields.uint32(5),
  mfPpm: fields.uint32(6),
  makerFeePpm: fields.uint32(7),
  takerFeePpm: fields.uint32(8),
  liquidationFeePpm: fields.uint32(9),
  impactNotional: fields.uint64(10),
  defaultFundingPpm: fields.sint32(11),
});

export const setMarket: PrivilegedType<SetMarket> = {
  typeUrl: '/leveret.admin.v1.MsgSetMarket',
  schema: MsgSetMarketSchema,
  type: 'setMarket',
  weight: () => WEIGHT,
  read(fields) {
    const params = fields.message(1, 'params', readParams);
    const initialPrice = fields.uint64(2);
    return () => {
      if (!params) invalid('params is missing');
      const problem = paramsProblem(params);
      if (problem) invalid(`params.${problem}`);
      return { type: 'setMarket', params, initialPrice: positive(initialPrice, 'initial_price') };
    };
  },
  execute(context, { params, initialPrice }) {
    const { id, ticker, lotExponent } = params;
    const ledger = new Ledger(context.state);
    const others = ledger.markets.filter((market) => market.params.id !== id);
    const old = ledger.findMarket(id)?.params;
    demand(others.length < MAX_MARKETS, 'BadMarket', `there are already ${MAX_MARKETS} markets`);
    // Feeds and people name a market by its ticker.
    const isTaken = others.some((market) => market.params.ticker === ticker);
    demand(!isTaken, 'BadMarket', `another market has the ticker ${ticker}`);
    demand(
      !old || old.lotExponent === lotExponent,
      'BadMarket',
      `lot_exponent must stay ${old?.lotExponent}`,
    );
    // Without a market, blocks do not keep the funding clock.
    if (ledger.markets.length === 0) ledger.timeMs = context.timeMs;
    if (old) ledger.amend(id, { params });
    else ledger.addMarket(openMarket({ params, price: initialPrice, insurance: 0n }));
    if (context.isActive('protocol-2')) ledger.upgrade();
    ledger.save(context.state);
    context.emit('set_market', { market_id: String(id), ticker });
  },
};

export const setMarketMessage = (params: MarketParams, initialPrice: bigint): EncodedMessage => ({
  typeUrl: setMarket.typeUrl,
  value: encode(MsgSetMarketSchema, { params, initialPrice }),
});
