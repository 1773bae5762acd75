// These read every row, so only the simulator and tests run them.
import type { ReadContext } from '../../api.ts';
import { isCandidate, Ledger } from './ledger.ts';
import { sumOf } from './lots.ts';
import { accrue, FINE } from './rewards.ts';
import { holdings, ranking, stakes, validators } from './rows.ts';
import { isUnbonding } from './stakes.ts';

function totalsAddUp(context: ReadContext): true | string {
  const totals = { staked: 0n, unbonding: 0n, rewards: 0n };
  for (const [operator, validator] of validators.list(context)) {
    let [tokens, fine] = [0n, BigInt(validator.commission)];
    for (const [delegator, stake] of stakes.within(operator).list(context)) {
      if (!holdings.within(delegator).get(context, operator))
        return `a stake with ${validator.name} is unlisted`;
      accrue(validator, stake);
      tokens += sumOf(stake.lots);
      fine += BigInt(stake.rewards);
      totals.unbonding += sumOf(stake.departures.filter(isUnbonding).flatMap(({ lots }) => lots));
    }
    if (tokens !== validator.tokens)
      return `${validator.name} has ${validator.tokens}, and its stakes ${tokens}`;
    if (fine !== validator.outstanding * FINE) return `${validator.name} owes other rewards than it holds`;
    totals.staked += tokens;
    totals.rewards += validator.outstanding;
  }
  const { book } = new Ledger(context);
  const wrong = (['staked', 'unbonding', 'rewards'] as const).find((key) => totals[key] !== book[key]);
  return wrong ? `the rows have ${totals[wrong]} ${wrong}, and the book ${book[wrong]}` : true;
}

function areRanked(context: ReadContext): boolean {
  const expected = [...validators.list(context)]
    .map(([, validator]) => validator)
    .filter(isCandidate)
    .sort((a, b) => Number(b.tokens - a.tokens));
  const ranked = [...ranking.list(context)].map(([, { operator }]) => operator);
  return ranked.join() === expected.map(({ operator }) => operator).join();
}

export const invariants = { 'the totals add up': totalsAddUp, 'the candidates are ranked': areRanked };
