import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Exchange } from '../../../modules/exchange/actors/exchange.ts';
import { midPrice, premiumPpm } from '../../../modules/exchange/rules/book.ts';
import { sampleOf, settle, settlementPpm, tickOf } from '../../../modules/exchange/rules/funding.ts';
import { IndexPrices } from '../../../modules/exchange/rules/index-prices.ts';
import { Ledger } from '../../../modules/exchange/rules/ledger.ts';
import {
  initialMargin,
  maintenanceMargin,
  passesMarginCheck,
} from '../../../modules/exchange/rules/margin.ts';
import { openMarket } from '../../../modules/exchange/rules/market.ts';
import { measureMev } from '../../../modules/exchange/rules/mev.ts';
import { runOperation } from '../../../modules/exchange/rules/operations.ts';
import { indexOf, priceToOffer, smooth } from '../../../modules/exchange/rules/prices.ts';
import { prices } from '../../../modules/exchange/rules/sections.ts';
import { restoreSolvency } from '../../../modules/exchange/rules/solvency.ts';
import { weightedMedian } from '../../../src/proposal/median.ts';
import { Draft } from '../../../src/state/state.ts';
import { readSection, sectionsOf } from '../../support/standard.ts';
import { listing } from './world.ts';

const SMALL =
  /^(minChangePpm|imPpm|mfPpm|\w+FeePpm|defaultFundingPpm|\w+Seconds|min(Sources|Votes)|now|time|weight|count)$/;
const { cases } = JSON.parse(
  readFileSync(new URL('../../vectors/exchange.json', import.meta.url), 'utf8'),
  (key, value) => {
    if (typeof value !== 'string' || !/^-?\d+$/.test(value)) return value;
    return SMALL.test(key) ? Number(value) : BigInt(value);
  },
);

const marketOf = ({ old, price = old, insurance, ...params }) =>
  openMarket(listing(0, { ...params, price: old ?? price, insurance }));
const addressAt = (place: number) => place.toString(16).padStart(40, '0');
const orderOf = (place, side, { size, price }, id = `${place}`) => ({
  id,
  subAccount: addressAt(place),
  side,
  size,
  price,
  goodTilLayer: 1,
  tif: 'gtl',
});

/** A state of one market, whose accounts are at ascending addresses. */
function stateOf(market, accounts) {
  const state = new Draft({ get: () => undefined });
  const ledger = new Ledger(state);
  ledger.addMarket(market);
  for (const [place, position] of accounts.entries()) {
    const flat = { address: addressAt(place), owner: '', publicKey: '', marketId: 0, quote: 0n, size: 0n };
    ledger.put(flat);
    ledger.put({ ...flat, ...position });
  }
  ledger.save(state);
  return state;
}

const outcomeOf = (ledger: Ledger, accounts) => ({
  insurance: ledger.market(0).insurance,
  accounts: accounts.map((_, place) => {
    const { quote, size } = ledger.subAccount(addressAt(place));
    return { quote, size };
  }),
});

function priceCheck(input) {
  const state = stateOf(marketOf(input), []);
  const exchange = new Exchange({ state, head: () => ({ hash: '' }) });
  if (input.index) exchange.index.record(0, 0, { price: input.index, timeMs: 0 });
  exchange.index.takeSnapshot(exchange.committed.markets, 0);
  try {
    const updates = readSection('', sectionsOf({ prices: [{ marketId: 0, price: input.price }] }), 'prices');
    prices.check({ state }, updates);
    const objection = exchange.sections().prices.objection(updates, 0);
    if (objection) throw objection;
    return 'ok';
  } catch ({ name, codespace, code, message }) {
    // Rule 5 has one code for all messages, and names the message's own.
    return name === 'ErrMsgValidateBasic' ? /prices\/\d+/.exec(message)[0] : `${codespace}/${code}`;
  }
}

function mev({ mid, indexDelta, proposed, local }) {
  const names = 'ABCDX';
  // The cases give fees and funding as amounts. These are the rates that yield them.
  const [{ size, price, buyerFee, sellerFee }] = [...proposed, ...local];
  const [makerFeePpm, takerFeePpm] = [buyerFee, sellerFee]
    .map((fee) => Number((fee * 1_000_000n) / (size * price)))
    .sort((a, b) => a - b);
  const market = marketOf({
    price: mid,
    makerFeePpm,
    takerFeePpm,
    defaultFundingPpm: Number(indexDelta / mid),
  });
  const operationsOf = (fills) =>
    fills.map((fill, i) => {
      const buy = orderOf(names.indexOf(fill.buyer), 'buy', fill, `b${i}`);
      const sell = orderOf(names.indexOf(fill.seller), 'sell', fill, `s${i}`);
      const [maker, taker] = fill.buyerFee < fill.sellerFee ? [buy, sell] : [sell, buy];
      return { type: 'match', taker, maker, size: fill.size };
    });
  const sources = {
    state: stateOf(
      market,
      [...names].map(() => ({ quote: 10n ** 12n })),
    ),
    local: { operations: operationsOf(local), books: new Map() },
    funding: { sampleSeconds: 60, tickSeconds: 28_800, minVotes: 1 },
    isSigned: () => true,
  };
  return measureMev(sources, { layer: 1, timeMs: 28_800_000, operations: operationsOf(proposed) }).get(
    'M0-USD',
  );
}

const RUNS = {
  priceCheck,
  mev,
  indexPrice: ({ quotes, now, minSources }) =>
    indexOf(
      quotes.map(({ price, time }) => ({ price, timeMs: time })),
      now,
      minSources,
    ),
  smooth({ smoothed, index }) {
    if (index) return smooth(smoothed ?? undefined, index);
    // A layer without an index leaves the history alone, which shows in the next offer.
    const [prices, market] = [new IndexPrices(1), marketOf({ price: 1n })];
    for (const [nowMs, price] of [[0, smoothed], [40_000], [50_000, 2n * smoothed]]) {
      if (price) prices.record(0, 0, { price, timeMs: nowMs });
      prices.takeSnapshot([market], nowMs);
      if (nowMs < 50_000) prices.smooth();
    }
    return prices.offers([market])[0].price;
  },
  proposePrice(input) {
    if (input.index) return priceToOffer(marketOf(input), input.index, input.history);
    const [prices, market] = [new IndexPrices(1), marketOf(input)];
    prices.record(0, 0, { price: input.history[0], timeMs: 0 });
    for (const nowMs of [0, 40_000]) {
      prices.takeSnapshot([market], nowMs);
      prices.smooth();
    }
    return prices.offers([market])[0];
  },
  weightedMedian: ({ values, neutral }) => weightedMedian(values, neutral),
  premium: (input) => premiumPpm(input, input.index, input.impactNotional, input.maxVotePpm),
  sample: ({ votes, minVotes }) => BigInt(sampleOf(votes.map(Number), minVotes)),
  fundingTick(input) {
    const samples = input.samples.flatMap(({ value, count }) => Array(count).fill(Number(value)));
    return tickOf({ ...marketOf(input), samples }, input);
  },
  settlementPpm: ({ size, fromIndex, index }) => settlementPpm(size, fromIndex, index),
  margin: (input) => ({
    initial: initialMargin(input, marketOf(input)),
    maintenance: maintenanceMargin(input, marketOf(input)),
  }),
  marginCheck: (input) => passesMarginCheck(input.before, input.after, marketOf(input)),
  liquidate({ accounts, fill, ...input }) {
    const ledger = new Ledger(stateOf(marketOf(input), accounts));
    const op = {
      type: 'liquidate',
      subAccount: addressAt(0),
      maker: orderOf(1, 'buy', fill),
      size: fill.size,
    };
    const failure = runOperation({ ledger, layer: 1, isSigned: () => true }, op);
    return { result: failure?.reason ?? 'ok', ...outcomeOf(ledger, accounts) };
  },
  endBlock({ accounts, newPrice, indexDelta, ...input }) {
    const ledger = new Ledger(stateOf(marketOf(input), accounts));
    const before = { positions: ledger.positions(0), price: input.price };
    ledger.setPrice(0, newPrice);
    ledger.amend(0, { fundingIndex: indexDelta });
    settle(ledger, 0, 0n);
    restoreSolvency(ledger, 0, before);
    return outcomeOf(ledger, accounts);
  },
  midPrice: ({ bid, ask, oracle }) => midPrice({ bids: [{ price: bid }], asks: [{ price: ask }] }, oracle),
};

for (const [group, list] of Object.entries(cases)) {
  describe(group, () => {
    for (const { name, input, expected } of list)
      test(name, () => expect(RUNS[group](input) ?? null).toEqual(expected));
  });
}
