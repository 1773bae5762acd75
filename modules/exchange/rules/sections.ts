// What each proposal carries for the exchange, how it is judged, and how a block merges it.
import { type Section, weightedMedian } from '../../api.ts';
import { demand } from './failures.ts';
import {
  encodeOperations,
  encodePremiumVotes,
  encodePrices,
  isAdvancedOperation,
  limitsOf,
  type Operation,
  type PremiumVote,
  type PriceUpdate,
  readOperations,
  readPremiumVotes,
  readPrices,
} from './injected.ts';
import { maxVotePpm } from './market.ts';
import { changesEnough } from './prices.ts';
import { getSummary } from './rows.ts';

/** This is several times what a vote or a price for every market takes. */
const MAX_LIST_BYTES = 1024;

export const operations: Section<readonly Operation[]> = {
  name: 'operations',
  typeUrl: '/leveret.clob.v1.MsgProposedOperations',
  maxBytes: 500 << 10,
  read: (fields, chainId) => readOperations(chainId, fields),
  encode: encodeOperations,
  check({ state }, listed) {
    if (listed.length === 0 || getSummary(state).isUpgraded) return;
    const most = limitsOf(false).operations;
    demand(listed.length <= most, 'ErrMsgValidateBasic', `operations number over ${most}`);
    demand(!listed.some(isAdvancedOperation), 'ErrMsgValidateBasic', 'an operation needs protocol 2');
  },
  // Lists never mix, because each assumes that it runs first.
  merge: (_, proposed) => proposed.find(({ value }) => value.length > 0)?.value ?? [],
};

export const premiumVotes: Section<readonly PremiumVote[]> = {
  name: 'premiumVotes',
  typeUrl: '/leveret.perpetuals.v1.MsgAddPremiumVotes',
  maxBytes: MAX_LIST_BYTES,
  read: readPremiumVotes,
  encode: encodePremiumVotes,
  check({ state }, votes) {
    if (votes.length === 0) return;
    const { markets, isUpgraded } = getSummary(state);
    for (const { marketId, premiumPpm, doubtsPrice } of votes) {
      demand(isUpgraded || !doubtsPrice, 'ErrPremiumVote', 'a doubt needs protocol 2');
      const params = markets.find((market) => market.params.id === marketId)?.params;
      demand(params, 'ErrPremiumVote', `there is no market ${marketId}`);
      demand(
        Math.abs(premiumPpm) <= maxVotePpm(params),
        'ErrPremiumVote',
        `${params.ticker} has too large a vote`,
      );
    }
  },
  merge: ({ state }, proposed) =>
    getSummary(state).markets.flatMap(({ params: { id } }) => {
      const votes = proposed.map(({ value, weight }) => {
        const vote = value.find(({ marketId }) => marketId === id);
        return { value: BigInt(vote?.premiumPpm ?? 0), weight, lean: vote?.doubtsPrice ? weight : -weight };
      });
      const premiumPpm = Number(weightedMedian(votes, 0n));
      const isDoubted = votes.length > 0 && votes.reduce((total, { lean }) => total + lean, 0) >= 0;
      if (isDoubted) return [{ marketId: id, premiumPpm, doubtsPrice: true }];
      return premiumPpm === 0 ? [] : [{ marketId: id, premiumPpm }];
    }),
};

export const prices: Section<readonly PriceUpdate[]> = {
  name: 'prices',
  typeUrl: '/leveret.prices.v1.MsgUpdateMarketPrices',
  maxBytes: MAX_LIST_BYTES,
  read: readPrices,
  encode: encodePrices,
  check({ state }, updates) {
    const markets = updates.length > 0 ? getSummary(state).markets : [];
    for (const { marketId, price } of updates) {
      const market = markets.find(({ params }) => params.id === marketId);
      demand(market, 'ErrPriceChange', `there is no market ${marketId}`);
      const problem = `${market.params.ticker} moves by less than min_change_ppm`;
      demand(changesEnough(market, price), 'ErrPriceChange', problem);
    }
  },
  // Each price is a Hare value of its own, so that feeds which differ on one market cannot empty every block.
  parts: { domain: 'leveret/price', of: (updates) => updates.map(({ marketId }) => marketId) },
  merge: ({ state }, proposed) =>
    getSummary(state).markets.flatMap(({ params: { id }, price: old }) => {
      const agreed = proposed.flatMap(({ value, weight, isAgreed }) => {
        const update = value.find(({ marketId }) => marketId === id);
        return update && isAgreed(id) ? [{ value: update.price, weight }] : [];
      });
      return agreed.length === 0 ? [] : [{ marketId: id, price: weightedMedian(agreed, old) }];
    }),
};
