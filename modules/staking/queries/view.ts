// The state as the SDK's queries see it. A chain without staking shows its validators, and no delegations.
import { create } from '@bufbuild/protobuf';
import {
  attempt,
  DENOM,
  decodeAddress,
  epochOf,
  type Hex,
  Malformed,
  notFound,
  type ReadContext,
  type Validator as Seat,
} from '../../api.ts';
import { ProfileSchema, type Stake, type Validator, ValidatorSchema } from '../proto/gen/rows_pb.ts';
import { BondStatus } from '../proto/gen/staking_pb.ts';
import { Ledger, operatorOf } from '../rules/ledger.ts';
import { ONE } from '../rules/rewards.ts';
import { holdings, profiles, stakes, validators } from '../rules/rows.ts';
import { readStake } from '../rules/stakes.ts';

/** Such a validator keeps all of its fees. */
const unstaked = ({ weight, ...seat }: Seat): Validator =>
  create(ValidatorSchema, { ...seat, tokens: weight, rate: ONE });

export interface Held {
  validator: Validator;
  delegator: Hex;
  stake: Stake;
}

export class View extends Ledger {
  readonly isStaked: boolean;
  #seats: Seat[] | undefined;

  constructor(context: ReadContext) {
    super(context);
    this.isStaked = context.genesis !== undefined;
  }

  /** The validators of the open layer, ascending by key. */
  get seats(): Seat[] {
    const { context } = this;
    this.#seats ??= context.validators(epochOf(context.params, context.layer + 1));
    return this.#seats;
  }

  *seated(from: string): Generator<[string, Validator]> {
    for (const seat of this.seats)
      if (seat.key >= from) yield [seat.key, this.isStaked ? this.validator(seat.operator) : unstaked(seat)];
  }

  all(from: string): Iterable<[string, Validator]> {
    return this.isStaked ? validators.list(this.context, '', from) : this.seated(from);
  }

  /** By its address in bech32. */
  named(address: string): Validator {
    const operator = addressIn('validator', address);
    const seat = this.isStaked ? undefined : this.seats.find((each) => each.operator === operator);
    const validator = seat ? unstaked(seat) : this.find(operator);
    if (!validator) throw notFound(`validator ${address}`);
    return validator;
  }

  profile({ operator }: Validator) {
    return profiles.get(this.context, operator) ?? create(ProfileSchema, { maxRate: ONE });
  }

  status({ key, seatedUntil }: Validator): BondStatus {
    if (this.seats.some((seat) => seat.key === key)) return BondStatus.BONDED;
    const hasLeftLately = seatedUntil > this.book.firstOpenEpoch && seatedUntil <= this.epoch + 1;
    return hasLeftLately ? BondStatus.UNBONDING : BondStatus.UNBONDED;
  }

  held(validator: Validator, delegator: Hex): Held[] {
    const stake = readStake(this, validator, delegator);
    return stake ? [{ validator, delegator, stake }] : [];
  }

  *ofDelegator(address: string, from = ''): Generator<[string, Held]> {
    const delegator = addressIn('account', address);
    for (const [operator] of holdings.within(delegator).list(this.context, '', from))
      for (const held of this.held(this.validator(operator), delegator)) yield [operator, held];
  }

  *ofValidator(address: string, from: string): Generator<[string, Held]> {
    const validator = this.named(address);
    for (const [delegator] of stakes.within(validator.operator).list(this.context, '', from))
      for (const held of this.held(validator, delegator)) yield [delegator, held];
  }

  /** What `show` makes of the one stake, which must be something. */
  ofPair<T>(what: string, delegator: string, validator: string, show: (held: Held) => T[]): T {
    const named = this.named(validator);
    const [shown] = this.held(named, addressIn('account', delegator)).flatMap(show);
    if (shown === undefined) throw notFound(`${what} of ${delegator} with ${operatorOf(named)}`);
    return shown;
  }
}

export function addressIn(kind: 'account' | 'validator' | 'consensus', text: string): Hex {
  const address = attempt(() => decodeAddress(kind, text));
  if (address instanceof Malformed) throw new Malformed(`the ${kind} address: ${address.message}`);
  return address;
}

export const coinOf = (amount: bigint): { denom: string; amount: string } => ({
  denom: DENOM,
  amount: String(amount),
});

/** A Timestamp or a Duration. */
export const timeOf = (ms: number): { seconds: bigint; nanos: number } => ({
  seconds: BigInt(Math.floor(ms / 1000)),
  nanos: (ms % 1000) * 1_000_000,
});
