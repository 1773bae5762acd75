// The Cosmos SDK's messages. Their checks without state are here, and their effects in rules/.
import {
  annotate,
  attempt,
  DENOM,
  decodeAddress,
  decodeCanonical,
  type Hex,
  invalid,
  MAX_UINT64,
  Malformed,
  message,
  toHex,
  VALIDATOR_NAME,
  validAddress,
  validAmount,
} from '../api.ts';
import { type Any, type Coin, PubKeySchema } from './proto/gen/base_pb.ts';
import {
  MsgWithdrawDelegatorRewardSchema,
  MsgWithdrawValidatorCommissionSchema,
} from './proto/gen/distribution_pb.ts';
import type { Departure } from './proto/gen/rows_pb.ts';
import { MsgUnjailSchema } from './proto/gen/slashing_pb.ts';
import {
  CommissionRatesSchema,
  type Description,
  DescriptionSchema,
  MsgBeginRedelegateSchema,
  type MsgCreateValidator,
  MsgCreateValidatorSchema,
  MsgDelegateSchema,
  MsgEditValidatorSchema,
  MsgUndelegateSchema,
} from './proto/gen/staking_pb.ts';
import { completionMs } from './rules/completion.ts';
import { demand } from './rules/failures.ts';
import { type Ledger, writing } from './rules/ledger.ts';
import { ONE, payCommission } from './rules/rewards.ts';
import { profiles } from './rules/rows.ts';
import { delegate, redelegate, undelegate, withdrawRewards } from './rules/stakes.ts';
import {
  changeRate,
  createValidator,
  demandSelfStake,
  profileOf,
  rename,
  unjail,
} from './rules/validators.ts';

export const CONSENSUS_KEY_URL = '/cosmos.crypto.ed25519.PubKey';
/** In an edit, the SDK's clients write this for a part of the description that is to stay. */
export const UNCHANGED = '[do-not-modify]';
const TEXT_BYTES = { identity: 140, website: 140, securityContact: 140, details: 280 } as const;
const TEXTS = ['identity', 'website', 'securityContact', 'details'] as const;

annotate(DescriptionSchema, { keptInAmino: ['moniker', ...TEXTS] });
annotate(CommissionRatesSchema, { decimals: ['rate', 'maxRate', 'maxChangeRate'] });
annotate(MsgCreateValidatorSchema, { keptInAmino: ['delegatorAddress'] });
annotate(MsgEditValidatorSchema, { decimals: ['commissionRate'] });

// Each of these throws for a bad field. A message's `check` calls them first, so in `execute` they cannot.
const account = (text: string): Hex => decodeAddress('account', text);
const operator = (text: string, field = 'validator_address'): Hex => validAddress('validator', text, field);
const amountOf = (coin: Coin | undefined, field = 'amount'): bigint => validAmount(coin ? [coin] : [], field);

function numberOf(text: string, min: bigint, max: bigint, problem: string): bigint {
  const isInRange = /^(0|[1-9]\d{0,19})$/.test(text) && min <= BigInt(text) && BigInt(text) <= max;
  return isInRange ? BigInt(text) : invalid(problem);
}

const rateOf = (text = '', field = 'commission_rate'): bigint =>
  numberOf(text, 0n, ONE, `${field} must be from 0 to 1`);
const minimumOf = (text: string): bigint =>
  numberOf(text, 1n, MAX_UINT64, 'min_self_delegation must be 1 to 2^64-1');

function descriptionOf(description: Description | undefined): Description {
  if (!description || !VALIDATOR_NAME.test(description.moniker))
    invalid('moniker must be 1 to 64 printable characters');
  const long = TEXTS.find((part) => Buffer.byteLength(description[part]) > TEXT_BYTES[part]);
  return long ? invalid(`${long} may have ${TEXT_BYTES[long]} bytes`) : description;
}

function keyOf(packed: Any | undefined): Hex {
  const read =
    packed?.typeUrl === CONSENSUS_KEY_URL && attempt(() => decodeCanonical(PubKeySchema, packed.value));
  const isKey = read && !(read instanceof Malformed) && read.key.length === 32;
  return isKey ? toHex(read.key) : invalid(`pubkey must be a ${CONSENSUS_KEY_URL} of 32 bytes`);
}

function readCreation(msg: MsgCreateValidator) {
  const { moniker: name, identity, website, securityContact, details } = descriptionOf(msg.description);
  const seat = { name, key: keyOf(msg.pubkey), operator: operator(msg.validatorAddress) };
  const terms = {
    ...{ identity, website, securityContact, details },
    rate: rateOf(msg.commission?.rate, 'rate'),
    maxRate: rateOf(msg.commission?.maxRate, 'max_rate'),
    maxChangeRate: rateOf(msg.commission?.maxChangeRate, 'max_change_rate'),
    minSelfDelegation: minimumOf(msg.minSelfDelegation),
  };
  const amount = amountOf(msg.value, 'value');
  if (
    msg.delegatorAddress &&
    validAddress('account', msg.delegatorAddress, 'delegator_address') !== seat.operator
  )
    invalid("delegator_address must be the operator's account");
  if (terms.rate > terms.maxRate || terms.maxChangeRate > terms.maxRate)
    invalid('neither rate nor max_change_rate may be over max_rate');
  if (amount < terms.minSelfDelegation) invalid('value must be at least min_self_delegation');
  return { seat, terms, amount };
}

const completionOf = (ledger: Ledger, { endEpoch }: Departure): string =>
  new Date(completionMs(ledger, endEpoch)).toISOString();

const create = message(MsgCreateValidatorSchema, {
  signer: 'validatorAddress',
  signerKind: 'validator',
  aminoName: 'cosmos-sdk/MsgCreateValidator',
  spend: (msg) => readCreation(msg).amount,
  execute: (context, msg) =>
    writing(context, (ledger) => {
      const { seat, terms, amount } = readCreation(msg);
      delegate(ledger, createValidator(ledger, seat, terms), seat.operator, amount);
      context.emit('create_validator', { validator: msg.validatorAddress, amount: amount + DENOM });
    }),
});

const edit = message(MsgEditValidatorSchema, {
  signer: 'validatorAddress',
  signerKind: 'validator',
  aminoName: 'cosmos-sdk/MsgEditValidator',
  check({ description, commissionRate, minSelfDelegation }) {
    descriptionOf(description);
    if (commissionRate) rateOf(commissionRate);
    if (minSelfDelegation) minimumOf(minSelfDelegation);
    return undefined;
  },
  execute: (context, msg) =>
    writing(context, (ledger) => {
      const validator = ledger.validator(operator(msg.validatorAddress));
      const [profile, description] = [profileOf(ledger, validator), descriptionOf(msg.description)];
      if (description.moniker !== UNCHANGED) rename(ledger, validator, description.moniker);
      for (const part of TEXTS) if (description[part] !== UNCHANGED) profile[part] = description[part];
      if (msg.commissionRate) changeRate(ledger, validator, profile, rateOf(msg.commissionRate));
      if (msg.minSelfDelegation) {
        const least = minimumOf(msg.minSelfDelegation);
        demand(least >= profile.minSelfDelegation, 'MinimumLowered', 'min_self_delegation cannot be lowered');
        demandSelfStake(ledger, validator, least);
        profile.minSelfDelegation = least;
      }
      profiles.set(context, validator.operator, profile);
      context.emit('edit_validator', { validator: msg.validatorAddress });
    }),
});

const bond = message(MsgDelegateSchema, {
  signer: 'delegatorAddress',
  aminoName: 'cosmos-sdk/MsgDelegate',
  check: ({ validatorAddress }) => void operator(validatorAddress),
  spend: ({ amount }) => amountOf(amount),
  execute: (context, { delegatorAddress: delegator, validatorAddress: validator, amount }) =>
    writing(context, (ledger) => {
      delegate(ledger, ledger.validator(operator(validator)), account(delegator), amountOf(amount));
      context.emit('delegate', { validator, delegator, amount: amountOf(amount) + DENOM });
    }),
});

const unbond = message(MsgUndelegateSchema, {
  signer: 'delegatorAddress',
  aminoName: 'cosmos-sdk/MsgUndelegate',
  check: ({ validatorAddress, amount }) => void [operator(validatorAddress), amountOf(amount)],
  execute: (context, { delegatorAddress: delegator, validatorAddress: validator, amount }) =>
    writing(context, (ledger) => {
      const source = ledger.validator(operator(validator));
      const departure = undelegate(ledger, source, account(delegator), amountOf(amount));
      context.emit('unbond', {
        ...{ validator, delegator },
        amount: amountOf(amount) + DENOM,
        completion_time: completionOf(ledger, departure),
      });
    }),
});

const move = message(MsgBeginRedelegateSchema, {
  signer: 'delegatorAddress',
  aminoName: 'cosmos-sdk/MsgBeginRedelegate',
  check({ validatorSrcAddress: from, validatorDstAddress: to, amount }) {
    amountOf(amount);
    const isSame = operator(from, 'validator_src_address') === operator(to, 'validator_dst_address');
    return isSame ? 'the source and the destination must differ' : undefined;
  },
  execute: (
    context,
    { delegatorAddress: delegator, validatorSrcAddress: from, validatorDstAddress: to, amount },
  ) =>
    writing(context, (ledger) => {
      const ends = [ledger.validator(operator(from)), ledger.validator(operator(to))] as const;
      const departure = redelegate(ledger, ends, account(delegator), amountOf(amount));
      context.emit('redelegate', {
        source_validator: from,
        destination_validator: to,
        delegator,
        amount: amountOf(amount) + DENOM,
        completion_time: completionOf(ledger, departure),
      });
    }),
});

const rewards = message(MsgWithdrawDelegatorRewardSchema, {
  signer: 'delegatorAddress',
  aminoName: 'cosmos-sdk/MsgWithdrawDelegationReward',
  check: ({ validatorAddress }) => void operator(validatorAddress),
  execute: (context, { delegatorAddress, validatorAddress }) =>
    writing(context, (ledger) =>
      withdrawRewards(ledger, ledger.validator(operator(validatorAddress)), account(delegatorAddress)),
    ),
});

const commission = message(MsgWithdrawValidatorCommissionSchema, {
  signer: 'validatorAddress',
  signerKind: 'validator',
  aminoName: 'cosmos-sdk/MsgWithdrawValidatorCommission',
  execute: (context, { validatorAddress }) =>
    writing(context, (ledger) => payCommission(ledger, ledger.validator(operator(validatorAddress)))),
});

const release = message(MsgUnjailSchema, {
  signer: 'validatorAddr',
  signerKind: 'validator',
  aminoName: 'cosmos-sdk/MsgUnjail',
  execute: (context, { validatorAddr }) =>
    writing(context, (ledger) => {
      unjail(ledger, ledger.validator(operator(validatorAddr)));
      context.emit('unjail', { validator: validatorAddr });
    }),
});

export const messages = [create, edit, bond, unbond, move, rewards, commission, release];
