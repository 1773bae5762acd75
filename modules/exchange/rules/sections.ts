import type { Hex } from '../../../src/bytes.ts';
import { type HareSet, partValue } from '../../../src/hare/set.ts';
import { weightedMedian } from '../../../src/proposal/median.ts';
import type { Slots } from '../../../src/proposal/sections.ts';
import type { Injected } from './injected.ts';
import type { Market } from './market.ts';

interface Part {
  proposal: { id: Hex };
  weight: number;
  slots: Slots;
}

/** One block's operations, votes and prices, from the decided proposals with the lowest VRF first. */
export function mergeInjected(
  parts: readonly Part[],
  set: HareSet,
  markets: readonly Market[],
): Injected | undefined {
  if (parts.length === 0) return undefined;
  // Lists never mix: each assumes that it runs first.
  const operations = parts.find(({ slots }) => slots.operations().length > 0)?.slots.operations() ?? [];
  const premiumVotes = markets.flatMap(({ params: { id } }) => {
    const votes = parts.map(({ slots, weight }) => {
      const vote = slots.premiumVotes().find(({ marketId }) => marketId === id);
      return { value: BigInt(vote?.premiumPpm ?? 0), weight };
    });
    const premiumPpm = Number(weightedMedian(votes, 0n));
    return premiumPpm === 0 ? [] : [{ marketId: id, premiumPpm }];
  });
  const prices = markets.flatMap(({ params: { id }, price: old }) => {
    const agreed = parts.flatMap(({ proposal, slots, weight }) => {
      const update = slots.prices().find(({ marketId }) => marketId === id);
      return update && set.contains(partValue(proposal.id, id)) ? [{ value: update.price, weight }] : [];
    });
    return agreed.length === 0 ? [] : [{ marketId: id, price: weightedMedian(agreed, old) }];
  });
  return { operations, premiumVotes, prices };
}
