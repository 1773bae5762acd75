// What an operator does with its validator.
import type { MessageInitShape } from '@bufbuild/protobuf';
import { addressOf, DENOM, type Hex, type Validator as Seat, sha256Hex, utf8 } from '../../api.ts';
import type { Profile, ProfileSchema, Validator } from '../proto/gen/rows_pb.ts';
import { demand } from './failures.ts';
import { isTombstoned, type Ledger, type Writing } from './ledger.ts';
import { sumOf } from './lots.ts';
import { ONE } from './rewards.ts';
import { keys, names, profiles } from './rows.ts';
import { delegate, visit } from './stakes.ts';

const RATE_CHANGE_MS = 86_400_000n;

/** A founder sends no message, so it starts with these. */
const FOUNDER = { rate: ONE / 10n, maxRate: ONE, maxChangeRate: ONE / 100n, minSelfDelegation: 1n };

export const profileOf = (ledger: Ledger, { operator }: Validator): Profile =>
  profiles.get(ledger.context, operator) as Profile;

/** Logs, metrics and an exported genesis know a validator by its name, so no two share one. */
export function rename({ context }: Writing, validator: Validator, name: string): void {
  if (name === validator.name) return;
  const [before, after] = [validator.name, name].map((text) => sha256Hex(utf8(text)));
  names.set(context, before as Hex, undefined);
  demand(!names.get(context, after), 'NameExists', 'another validator has this moniker');
  names.set(context, after as Hex, { operator: validator.operator });
  validator.name = name;
}

export function createValidator(
  ledger: Writing,
  { operator, key, name }: Omit<Seat, 'weight'>,
  { rate, ...profile }: { rate: bigint } & MessageInitShape<typeof ProfileSchema>,
): Validator {
  const { context } = ledger;
  demand(!ledger.find(operator), 'OperatorExists', 'this operator has a validator already');
  demand(!ledger.withKey(key), 'KeyExists', 'another validator has this consensus key');
  const validator = ledger.add({ operator, key, rate });
  rename(ledger, validator, name);
  keys.set(context, addressOf('consensus', key), { operator });
  profiles.set(context, operator, {
    ...profile,
    rateSetMs: BigInt(context.timeMs),
    creationLayer: BigInt(context.layer),
  });
  return validator;
}

/** A validator of genesis stakes its weight, out of its operator's balance. */
export function found(ledger: Writing, seat: Seat): void {
  const { minStake } = ledger.settings;
  demand(
    seat.weight >= minStake,
    'SelfStakeTooLow',
    `its weight is its stake, and is under ${minStake}${DENOM}`,
  );
  delegate(ledger, createValidator(ledger, seat, FOUNDER), seat.operator, seat.weight, ledger.epoch);
}

export function changeRate({ context }: Writing, validator: Validator, profile: Profile, rate: bigint): void {
  const nowMs = BigInt(context.timeMs);
  demand(
    nowMs - profile.rateSetMs >= RATE_CHANGE_MS,
    'RateTooSoon',
    'the commission was set less than 24 h ago',
  );
  demand(rate <= profile.maxRate, 'RateAboveMax', 'the commission cannot be over its max_rate');
  demand(
    rate - validator.rate <= profile.maxChangeRate,
    'RateTooSteep',
    'the commission cannot rise by more than its max_change_rate',
  );
  validator.rate = rate;
  profile.rateSetMs = nowMs;
}

export function demandSelfStake(ledger: Writing, validator: Validator, least: bigint): void {
  const own = sumOf(visit(ledger, validator, validator.operator).lots);
  demand(
    own >= least,
    'SelfStakeTooLow',
    `the operator has staked ${own}${DENOM}, and needs ${least}${DENOM}`,
  );
}

export function unjail(ledger: Writing, validator: Validator): void {
  demand(!isTombstoned(validator), 'Tombstoned', `${validator.name} signed twice, and cannot return`);
  demand(validator.isJailed, 'NotJailed', `${validator.name} is not jailed`);
  demandSelfStake(ledger, validator, profileOf(ledger, validator).minSelfDelegation);
  validator.isJailed = false;
  validator.absentEpochs = 0;
}
