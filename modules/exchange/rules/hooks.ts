// The exchange's two turns in a block: its operations before the txs, and all the rest after them.
import type { Block } from '../../../src/chain/block.ts';
import { exchangeOf } from '../../../src/chain/genesis.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import type { AppEvent, Rules } from '../../../src/execution/execution.ts';
import type { Draft } from '../../../src/state/state.ts';
import { isDue, sampleOf, settle, tickIfDue } from './funding.ts';
import type { Operation } from './injected.ts';
import { Ledger } from './ledger.ts';
import type { FundingParams } from './market.ts';
import { runOperation, signatureCheck } from './operations.ts';
import { getExpiring, ROWS } from './rows.ts';
import { restoreSolvency } from './solvency.ts';

function fillEvent(ledger: Ledger, op: Operation): AppEvent {
  const { maker } = op;
  const fill = {
    market_id: String(ledger.subAccount(maker.subAccount)?.marketId),
    maker: encodeAddress('subaccount', maker.subAccount),
    maker_order: maker.id,
    maker_side: maker.side,
    size: String(op.size),
    price: String(maker.price),
  };
  if (op.type === 'liquidate')
    return {
      type: 'liquidation',
      attributes: { ...fill, subaccount: encodeAddress('subaccount', op.subAccount) },
    };
  const taker = encodeAddress('subaccount', op.taker.subAccount);
  return { type: 'match', attributes: { ...fill, taker, taker_order: op.taker.id } };
}

/** They go first, to meet the state that their proposer saw. One that fails changes nothing. */
export function runOperations(rules: Rules, state: Draft, block: Block, checkpoint: () => void): AppEvent[] {
  if (!block.injected?.operations.length) return [];
  const ledger = new Ledger(state);
  const verified = new Set(block.verifiedOrders);
  const isSigned = signatureCheck(rules.genesis.chainId, rules.verifier, ({ id }) => verified.has(id));
  const events = block.injected.operations.map((op, index): AppEvent => {
    checkpoint();
    const failure = runOperation({ ledger, layer: block.layer, isSigned }, op);
    if (!failure) return fillEvent(ledger, op);
    return { type: 'operation_failed', attributes: { index: String(index), reason: failure.reason } };
  });
  if (ledger.markets.length > 0) ledger.save(state);
  return events;
}

function collectPremium(ledger: Ledger, id: number, funding: FundingParams, block: Block): void {
  const { votes: held, samples } = ledger.market(id);
  const vote = block.injected?.premiumVotes.find(({ marketId }) => marketId === id);
  const votes = block.injected ? [...held, vote?.premiumPpm ?? 0] : held;
  if (!isDue(funding.sampleSeconds, ledger.timeMs, block.timeMs)) ledger.amend(id, { votes });
  else ledger.amend(id, { votes: [], samples: [...samples, sampleOf(votes, funding.minVotes)] });
}

function closeMarket(ledger: Ledger, id: number, funding: FundingParams, block: Block): AppEvent[] {
  const events: AppEvent[] = [];
  const emit = (type: string, attributes: Record<string, string>): void =>
    void events.push({ type, attributes: { market_id: String(id), ...attributes } });
  collectPremium(ledger, id, funding, block);
  const update = block.injected?.prices.find(({ marketId }) => marketId === id);
  // No equity moves, so no position need be read.
  if (!update && !isDue(funding.tickSeconds, ledger.timeMs, block.timeMs)) return events;

  const { price, fundingIndex } = ledger.market(id);
  const baseline = { positions: ledger.positions(id), price };
  if (update) {
    ledger.setPrice(id, update.price);
    emit('price', { price: String(update.price) });
  }
  const tick = tickIfDue(ledger, id, funding, block.timeMs);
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
  return events;
}

/** For each market: its vote, price, sample, tick and solvency. Then the fills of expired orders are forgotten. */
export function closeMarkets({ genesis }: Rules, state: Draft, block: Block): AppEvent[] {
  if (!state.get(ROWS.summary)) return [];
  const ledger = new Ledger(state);
  const events = ledger.markets.flatMap(({ params }) =>
    closeMarket(ledger, params.id, exchangeOf(genesis), block),
  );
  ledger.layer = block.layer;
  ledger.timeMs = block.timeMs;
  ledger.save(state);
  for (const id of getExpiring(state, block.layer)) state.set(ROWS.fill(id), undefined);
  state.set(ROWS.expiring(block.layer), undefined);
  return events;
}
