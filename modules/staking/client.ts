// These write staking's messages, for the command line and the simulator.
import type { DescMessage, MessageInitShape } from '@bufbuild/protobuf';
import { type EncodedMessage, encode, encodeAddress, fromHex, type Hex } from '../api.ts';
import { CONSENSUS_KEY_URL, UNCHANGED } from './messages.ts';
import { PubKeySchema } from './proto/gen/base_pb.ts';
import {
  MsgWithdrawDelegatorRewardSchema,
  MsgWithdrawValidatorCommissionSchema,
} from './proto/gen/distribution_pb.ts';
import { MsgUnjailSchema } from './proto/gen/slashing_pb.ts';
import {
  MsgBeginRedelegateSchema,
  MsgCreateValidatorSchema,
  MsgDelegateSchema,
  MsgEditValidatorSchema,
  MsgUndelegateSchema,
} from './proto/gen/staking_pb.ts';
import { coinOf } from './queries/view.ts';
import { ONE } from './rules/rewards.ts';

/** Rates are × 10¹⁸. */
export interface Details {
  moniker?: string;
  identity?: string;
  website?: string;
  securityContact?: string;
  details?: string;
  commission?: bigint;
  maxCommission?: bigint;
  maxCommissionChange?: bigint;
  minSelfDelegation?: bigint;
}

const packed = <D extends DescMessage>(schema: D, fields: MessageInitShape<D>): EncodedMessage => ({
  typeUrl: `/${schema.typeName}`,
  value: encode(schema, fields),
});

const valoper = (operator: Hex): string => encodeAddress('validator', operator);

const pair = (delegator: Hex, operator: Hex) => ({
  delegatorAddress: encodeAddress('account', delegator),
  validatorAddress: valoper(operator),
});

const descriptionOf = (given: Details, otherwise: string) => ({
  moniker: given.moniker ?? otherwise,
  identity: given.identity ?? otherwise,
  website: given.website ?? otherwise,
  securityContact: given.securityContact ?? otherwise,
  details: given.details ?? otherwise,
});

function createValidator(operator: Hex, key: Hex, amount: bigint, given: Details): EncodedMessage {
  const { commission: rate = ONE / 10n, minSelfDelegation = 1n } = given;
  const { maxCommission: maxRate = rate > ONE / 5n ? rate : ONE / 5n } = given;
  const { maxCommissionChange: step = maxRate < ONE / 100n ? maxRate : ONE / 100n } = given;
  return packed(MsgCreateValidatorSchema, {
    ...pair(operator, operator),
    description: descriptionOf(given, ''),
    commission: { rate: String(rate), maxRate: String(maxRate), maxChangeRate: String(step) },
    minSelfDelegation: String(minSelfDelegation),
    pubkey: { typeUrl: CONSENSUS_KEY_URL, value: encode(PubKeySchema, { key: fromHex(key) }) },
    value: coinOf(amount),
  });
}

/** Each takes its signer first. */
export const stakingMessages = {
  createValidator,
  editValidator: (operator: Hex, given: Details): EncodedMessage =>
    packed(MsgEditValidatorSchema, {
      validatorAddress: valoper(operator),
      description: descriptionOf(given, UNCHANGED),
      commissionRate: String(given.commission ?? ''),
      minSelfDelegation: String(given.minSelfDelegation ?? ''),
    }),
  delegate: (delegator: Hex, operator: Hex, amount: bigint): EncodedMessage =>
    packed(MsgDelegateSchema, { ...pair(delegator, operator), amount: coinOf(amount) }),
  undelegate: (delegator: Hex, operator: Hex, amount: bigint): EncodedMessage =>
    packed(MsgUndelegateSchema, { ...pair(delegator, operator), amount: coinOf(amount) }),
  redelegate: (delegator: Hex, source: Hex, destination: Hex, amount: bigint): EncodedMessage =>
    packed(MsgBeginRedelegateSchema, {
      delegatorAddress: encodeAddress('account', delegator),
      validatorSrcAddress: valoper(source),
      validatorDstAddress: valoper(destination),
      amount: coinOf(amount),
    }),
  withdrawRewards: (delegator: Hex, operator: Hex): EncodedMessage =>
    packed(MsgWithdrawDelegatorRewardSchema, pair(delegator, operator)),
  withdrawCommission: (operator: Hex): EncodedMessage =>
    packed(MsgWithdrawValidatorCommissionSchema, { validatorAddress: valoper(operator) }),
  unjail: (operator: Hex): EncodedMessage => packed(MsgUnjailSchema, { validatorAddr: valoper(operator) }),
};
