import type { IndexPrices } from '../../modules/exchange/rules/index-prices.ts';
import type { PricesKeeper } from '../../modules/exchange/rules/keepers.ts';
import type { Market } from '../../modules/exchange/rules/market.ts';
import { changesEnough, fitsIndex } from '../../modules/exchange/rules/prices.ts';
import { rule } from './errors.ts';

export const pricesKeeper = (
  prices: IndexPrices,
  marketOf: (id: number) => Market | undefined,
): PricesKeeper => ({
  performStatefulPriceUpdateValidation({ marketId, price }, isAgainstIndex) {
    const market = marketOf(marketId);
    rule(market, 'ErrPriceChange', `there is no market ${marketId}`);
    const { ticker } = market.params;
    rule(changesEnough(market, price), 'ErrPriceChange', `${ticker} moves by less than min_change_ppm`);
    if (!isAgainstIndex) return;
    const index = prices.fixed(marketId);
    rule(index, 'ErrNoIndexPrice', `${ticker} has no index price`);
    const problem = `${ticker} moves from ${market.price} to ${price}, but its index is ${index}`;
    rule(fitsIndex(market, price, index), 'ErrPriceOffIndex', problem);
  },
  updateSmoothedPrices: () => prices.smooth(),
});
