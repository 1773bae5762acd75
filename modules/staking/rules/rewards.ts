// Fees raise a validator's index, from which each delegator's share follows when its row is next read.
import { DENOM, encodeAddress, type Hex } from '../../api.ts';
import type { Stake, Validator } from '../proto/gen/rows_pb.ts';
import { demand } from './failures.ts';
import { operatorOf, type Writing } from './ledger.ts';
import { sumOf } from './lots.ts';

/** The SDK's decimals have 18 places. */
export const ONE = 10n ** 18n;
/** A fine amount is usphx times this. The largest stake then loses less than 10⁻¹⁶ usphx a block to rounding. */
export const FINE = ONE * ONE;

export function addCommission(validator: Validator, fine: bigint): void {
  validator.commission = String(BigInt(validator.commission) + fine);
}

/** What does not divide among the stake goes to the commission. */
export function earn({ book }: Writing, validator: Validator, amount: bigint): void {
  const { tokens, rate, rewardIndex } = validator;
  const step = tokens > 0n ? (amount * ONE * (ONE - rate)) / tokens : 0n;
  validator.rewardIndex = String(BigInt(rewardIndex) + step);
  addCommission(validator, amount * FINE - step * tokens);
  validator.outstanding += amount;
  book.rewards += amount;
}

/** It must come before any change of the stake's lots. */
export function accrue({ rewardIndex }: Validator, stake: Stake): void {
  const earned = (BigInt(rewardIndex) - BigInt(stake.rewardIndex)) * sumOf(stake.lots);
  stake.rewards = String(BigInt(stake.rewards) + earned);
  stake.rewardIndex = rewardIndex;
}

/** Pays the whole usphx of a fine amount. */
function pay({ book, context }: Writing, validator: Validator, to: Hex, fine: string): [bigint, string] {
  const amount = BigInt(fine) / FINE;
  validator.outstanding -= amount;
  book.rewards -= amount;
  context.bank.credit(to, amount);
  return [amount, String(BigInt(fine) % FINE)];
}

export function payRewards(ledger: Writing, validator: Validator, delegator: Hex, stake: Stake): void {
  const [amount, rest] = pay(ledger, validator, delegator, stake.rewards);
  stake.rewards = rest;
  if (amount === 0n) return;
  ledger.context.emit('withdraw_rewards', {
    amount: amount + DENOM,
    validator: operatorOf(validator),
    delegator: encodeAddress('account', delegator),
  });
}

export function payCommission(ledger: Writing, validator: Validator): void {
  const [amount, rest] = pay(ledger, validator, validator.operator, validator.commission);
  demand(amount > 0n, 'NoCommission', 'there is no commission to withdraw');
  validator.commission = rest;
  ledger.context.emit('withdraw_commission', { amount: amount + DENOM, validator: operatorOf(validator) });
}
