import { EMPTY, type StateReader, toHex } from '../../api.ts';
import { LayerFills } from './fills.ts';
import { deficit, type SubAccount } from './margin.ts';
import type { Market } from './market.ts';
import { max, sum } from './math.ts';
import { MAX_ORDER_LAYERS } from './order.ts';
import { getPositions, getStored, getStorers, getSubAccount, getSummary, ROWS } from './rows.ts';

function marketViolation(state: StateReader, market: Market, own: readonly SubAccount[]): string | undefined {
  const { params, price, insurance } = market;
  const size = sum(own.map((account) => account.size));
  if (size !== 0n) return `its sizes add up to ${size}`;
  const deficits = sum(own.map((account) => deficit(account, price)));
  if (deficits > insurance) return `its deficits of ${deficits} exceed its fund of ${insurance}`;
  if (deficits !== market.deficits) return `its deficits are ${deficits}, but it records ${market.deficits}`;
  const debtor = own.find((account) => account.size === 0n && account.quote < 0n);
  if (debtor) return `${debtor.address} is flat and in debt`;
  const longs = sum(own.map((account) => max(0n, account.size)));
  if (market.openInterestBase > 0n && longs !== market.openInterest)
    return `its open interest is ${longs}, but it records ${market.openInterest}`;
  const storers = own
    .map(({ address }) => ({ address, stored: getStored(state, address) }))
    .filter(({ stored }) => stored.length > 0);
  const stored = storers.flatMap((storer) => storer.stored);
  if (stored.some(({ order, filled }) => filled >= order.size)) return 'it stores an order that is filled';
  const isIndexed =
    storers
      .map(({ address }) => address)
      .sort()
      .join() === getStorers(state, params.id).join();
  if (!isIndexed || stored.length !== market.storedOrders) return 'its index of stored orders is wrong';
  const open = own.filter((account) => account.size !== 0n).map(({ address }) => address);
  if (market.openInterestBase > 0n && open.length !== market.openPositions)
    return `it has ${open.length} positions, but records ${market.openPositions}`;
  return open.sort().join() === getPositions(state, params.id).join()
    ? undefined
    : 'its index of positions is wrong';
}

/** A fill after an order's last layer would stay in the index of a layer that is past. */
function fillViolation(state: StateReader, head: number): string | undefined {
  for (let layer = head - MAX_ORDER_LAYERS; layer <= head + MAX_ORDER_LAYERS; layer++) {
    const fills = new LayerFills(state, layer);
    for (const id of fills.ids()) {
      const fill = fills.get(id);
      if (layer <= head) return `order ${id} has a fill that outlived layer ${layer}`;
      if (!fill || fill.size > fill.orderSize) return `order ${id} is filled beyond its size`;
    }
  }
  return undefined;
}

/** The first broken invariant of the exchange. It reads every SubAccount, so it is for checks, not for blocks. */
export function violationOf(state: StateReader): string | undefined {
  const { markets, balance, subAccounts, layer } = getSummary(state);
  if (markets.length === 0) return undefined;
  const accounts = Array.from({ length: subAccounts }, (_, place) =>
    toHex(state.get(ROWS.registry(place)) ?? EMPTY),
  ).flatMap((address) => getSubAccount(state, address) ?? []);
  for (const market of markets) {
    const own = accounts.filter(({ marketId }) => marketId === market.params.id);
    const violation = marketViolation(state, market, own);
    if (violation) return `market ${market.params.ticker}: ${violation}`;
  }
  const owed = sum([...accounts.map(({ quote }) => quote), ...markets.map(({ insurance }) => insurance)]);
  if (owed !== balance)
    return `collateral and insurance add up to ${owed}, but the exchange holds ${balance}`;
  return fillViolation(state, layer);
}
