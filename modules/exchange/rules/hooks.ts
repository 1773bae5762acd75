// The exchange's two turns in a block: its operations before the txs, and all the rest after them.

import { type AppEvent, type Context, EMPTY, encodeAddress, type State, toHex } from '../../api.ts';
import { LayerFills } from './fills.ts';
import { isDue, sampleOf, settle, tickIfDue } from './funding.ts';
import { clawBack, guard, isFar } from './guard.ts';
import type { Fill } from './injected.ts';
import { Ledger } from './ledger.ts';
import type { SubAccount } from './margin.ts';
import { type ExchangeGenesis, type FundingParams, openMarket } from './market.ts';
import { abs, sum } from './math.ts';
import { runAll } from './operations.ts';
import { MAX_ORDER_LAYERS } from './order.ts';
import { getSummary, ROWS } from './rows.ts';
import { operations, premiumVotes, prices } from './sections.ts';
import { restoreSolvency } from './solvency.ts';
import { signatureCheck, type Trading } from './trading.ts';

export function openMarkets(context: Context, { markets }: ExchangeGenesis): void {
  const { state, timeMs } = context;
  if (markets.length === 0) return;
  const ledger = new Ledger(state);
  for (const listing of markets) ledger.addMarket(openMarket(listing));
  ledger.balance = sum(markets.map(({ insurance }) => insurance));
  ledger.timeMs = timeMs;
  if (context.isActive('protocol-2')) ledger.upgrade();
  ledger.save(state);
}

/** The old chain's orders are void on the new one, whose layers count anew, so they and their fills are forgotten. */
export function reopenMarkets({ state, timeMs }: Context, height: number): void {
  if (!state.get(ROWS.summary)) return;
  for (let layer = height + 1; layer <= height + MAX_ORDER_LAYERS; layer++) forgetFills(state, layer);
  const ledger = new Ledger(state);
  for (const { params } of ledger.markets)
    for (const { address } of ledger.storers(params.id)) ledger.putStored(address, []);
  for (let place = 0, count = getSummary(state).subAccounts; place < count; place++) {
    const { recent, ...account } = ledger.subAccount(
      toHex(state.get(ROWS.registry(place)) ?? EMPTY),
    ) as SubAccount;
    if (recent) ledger.put(account);
  }
  ledger.layer = 0;
  ledger.timeMs = timeMs;
  ledger.save(state);
}

const forgetFills = (state: State, lastLayer: number): void => new LayerFills(state, lastLayer).forget(state);

function fillEvent(ledger: Ledger, op: Fill): AppEvent {
  const { maker } = op;
  const attributes: Record<string, string> = {
    market_id: String(ledger.subAccount(maker.subAccount)?.marketId),
    maker: encodeAddress('subaccount', maker.subAccount),
    maker_order: maker.id,
    maker_side: maker.side,
    size: String(op.size),
    price: String(maker.price),
  };
  if (op.type === 'liquidate') attributes.subaccount = encodeAddress('subaccount', op.subAccount);
  else {
    attributes.taker = encodeAddress('subaccount', op.taker.subAccount);
    attributes.taker_order = op.taker.id;
  }
  return { type: op.type === 'match' ? 'match' : 'liquidation', attributes };
}

/** A block's own doubts and large moves guard it, so nothing in it can use the price that it is about to correct. */
function guardMarkets(context: Context, ledger: Ledger): void {
  for (const market of ledger.markets) {
    const { id } = market.params;
    const vote = context.merged(premiumVotes)?.find(({ marketId }) => marketId === id);
    const update = context.merged(prices)?.find(({ marketId }) => marketId === id);
    if (!vote?.doubtsPrice && !(update && isFar(market, update.price))) continue;
    if (market.guardedLayers === 0) context.emit('guard', { market_id: String(id) });
    guard(ledger, id);
  }
}

/** They go first, to meet the state that their proposer saw. One that fails changes nothing. */
export function runOperations(context: Context): void {
  const { chainId, layer, state } = context;
  const decided = context.merged(operations) ?? [];
  const isUpgraded = context.isActive('protocol-2');
  if (decided.length === 0 && !isUpgraded) return;
  const ledger = new Ledger(state);
  if (isUpgraded) {
    ledger.upgrade();
    guardMarkets(context, ledger);
  }
  const trading: Trading = {
    ledger,
    layer,
    isSigned: signatureCheck(chainId, (...signed) => context.verify(...signed)),
    report: (type, address, attributes) =>
      context.emit(type, {
        market_id: String(ledger.subAccount(address)?.marketId),
        subaccount: encodeAddress('subaccount', address),
        ...attributes,
      }),
  };
  let index = 0;
  for (const [op, failure] of runAll(trading, decided)) {
    if (failure) context.emit('operation_failed', { index: String(index), reason: failure.reason });
    else if (op.type === 'match' || op.type === 'liquidate') {
      const { type, attributes } = fillEvent(ledger, op);
      context.emit(type, attributes);
    }
    index++;
  }
  if (ledger.markets.length > 0) ledger.save(state);
}

function collectPremium(context: Context, ledger: Ledger, id: number, funding: FundingParams): void {
  const { votes: held, samples } = ledger.market(id);
  const decided = context.merged(premiumVotes);
  const votes = decided ? [...held, decided.find(({ marketId }) => marketId === id)?.premiumPpm ?? 0] : held;
  if (!isDue(funding.sampleSeconds, ledger.timeMs, context.timeMs)) ledger.amend(id, { votes });
  else ledger.amend(id, { votes: [], samples: [...samples, sampleOf(votes, funding.minVotes)] });
}

function closeMarket(context: Context, ledger: Ledger, id: number, funding: FundingParams): void {
  const emit = (type: string, attributes: Record<string, string>): void =>
    context.emit(type, { market_id: String(id), ...attributes });
  collectPremium(context, ledger, id, funding);
  ledger.amend(id, { guardedLayers: Math.max(0, ledger.market(id).guardedLayers - 1) });
  const update = context.merged(prices)?.find(({ marketId }) => marketId === id);
  // No equity moves, so no position need be read.
  if (!update && !isDue(funding.tickSeconds, ledger.timeMs, context.timeMs)) return;

  const { price, fundingIndex } = ledger.market(id);
  const baseline = { positions: ledger.positions(id), price };
  if (update) {
    ledger.setPrice(id, update.price);
    emit('price', { price: String(update.price) });
    const clawed = ledger.isUpgraded ? clawBack(ledger, id, baseline, context.layer) : 0n;
    if (clawed > 0n) emit('clawback', { amount: String(clawed) });
  }
  const tick = tickIfDue(ledger, id, funding, context.timeMs);
  if (tick) {
    settle(ledger, id, fundingIndex);
    emit('funding', {
      rate_ppm: String(tick.ratePpm),
      funding_index: String(fundingIndex + tick.indexDelta),
    });
  }
  const rescue = restoreSolvency(ledger, id, baseline);
  if (rescue) emit('shortfall', { amount: String(rescue.shortfall) });
  for (const address of rescue?.closed ?? [])
    emit('deleverage', { subaccount: encodeAddress('subaccount', address) });
  // A block's events are stored, and those of protocol 1 must replay as the release wrote them.
  if (!ledger.isUpgraded) return;
  for (const { address, other, lots } of rescue?.closings ?? [])
    emit('closing', {
      subaccount: encodeAddress('subaccount', address),
      maker: encodeAddress('subaccount', other),
      maker_side: lots > 0n ? 'buy' : 'sell',
      size: String(abs(lots)),
      price: String(ledger.market(id).price),
    });
}

/** Each market takes its vote, price, sample, tick and solvency. Then the fills of expired orders are forgotten. */
export function closeMarkets(context: Context, funding: FundingParams): void {
  const { layer, state } = context;
  if (!state.get(ROWS.summary)) return;
  const ledger = new Ledger(state);
  for (const { params } of ledger.markets) closeMarket(context, ledger, params.id, funding);
  ledger.layer = layer;
  ledger.timeMs = context.timeMs;
  ledger.save(state);
  forgetFills(state, layer);
}
