import {
  annotate,
  DENOM,
  encode,
  encodeAddress,
  fromHex,
  MAX_VALIDATORS,
  query,
  wellFormed,
} from '../../api.ts';
import { CONSENSUS_KEY_URL } from '../messages.ts';
import { PubKeySchema } from '../proto/gen/base_pb.ts';
import type { Departure, Validator } from '../proto/gen/rows_pb.ts';
import * as sdk from '../proto/gen/staking_pb.ts';
import { completionMs } from '../rules/completion.ts';
import { operatorOf } from '../rules/ledger.ts';
import { sumOf } from '../rules/lots.ts';
import { ONE } from '../rules/rewards.ts';
import { isUnbonding, MAX_ENTRIES } from '../rules/stakes.ts';
import { pageOf } from './paging.ts';
import { addressIn, coinOf, type Held, timeOf, View } from './view.ts';

annotate(sdk.ValidatorSchema, { decimals: ['delegatorShares'] });
annotate(sdk.DelegationSchema, { decimals: ['shares'] });
annotate(sdk.RedelegationEntrySchema, { decimals: ['sharesDst'] });
annotate(sdk.ParamsSchema, { decimals: ['minCommissionRate'] });

const at = (path: string): { route: string } => ({ route: `/cosmos/staking/v1beta1/${path}` });

/** A slash takes coins out of each stake, so one share is always one usphx. */
const sharesOf = (amount: bigint): string => String(amount * ONE);

function validatorView(view: View, validator: Validator) {
  const { identity, website, securityContact, details, ...terms } = view.profile(validator);
  const status = view.status(validator);
  return {
    operatorAddress: operatorOf(validator),
    consensusPubkey: {
      typeUrl: CONSENSUS_KEY_URL,
      value: encode(PubKeySchema, { key: fromHex(validator.key) }),
    },
    jailed: validator.isJailed,
    status,
    tokens: String(validator.tokens),
    delegatorShares: sharesOf(validator.tokens),
    description: { moniker: validator.name, identity, website, securityContact, details },
    unbondingTime: timeOf(
      status === sdk.BondStatus.UNBONDING ? completionMs(view, validator.seatedUntil) : 0,
    ),
    commission: {
      commissionRates: {
        rate: String(validator.rate),
        maxRate: String(terms.maxRate),
        maxChangeRate: String(terms.maxChangeRate),
      },
      updateTime: timeOf(Number(terms.rateSetMs)),
    },
    minSelfDelegation: String(terms.minSelfDelegation),
  };
}

const pairOf = ({ validator, delegator }: Held) => ({
  delegatorAddress: encodeAddress('account', delegator),
  validatorAddress: operatorOf(validator),
});

function delegationsIn(held: Held) {
  const amount = sumOf(held.stake.lots);
  return amount > 0n
    ? [{ delegation: { ...pairOf(held), shares: sharesOf(amount) }, balance: coinOf(amount) }]
    : [];
}

const entryOf = (view: View, { creationLayer, endEpoch, initialAmount }: Departure) => ({
  creationHeight: creationLayer,
  completionTime: timeOf(completionMs(view, endEpoch)),
  initialBalance: String(initialAmount),
});

const unbondingsIn = (view: View) => (held: Held) => {
  const entries = held.stake.departures
    .filter(isUnbonding)
    .map((departure) => ({ ...entryOf(view, departure), balance: String(sumOf(departure.lots)) }));
  return entries.length > 0 ? [{ ...pairOf(held), entries }] : [];
};

function redelegationsIn(view: View, held: Held) {
  const moves = held.stake.departures.filter((departure) => !isUnbonding(departure));
  const { delegatorAddress, validatorAddress: validatorSrcAddress } = pairOf(held);
  return [...new Set(moves.map(({ destination }) => destination))].map((operator) => ({
    redelegation: { delegatorAddress, validatorSrcAddress, validatorDstAddress: operatorOf({ operator }) },
    entries: moves
      .filter(({ destination }) => destination === operator)
      .map((move) => ({
        redelegationEntry: { ...entryOf(view, move), sharesDst: sharesOf(sumOf(move.lots)) },
        balance: String(sumOf(move.lots)),
      })),
  }));
}

const validatorsIn = (view: View) => (held: Held) =>
  held.stake.lots.length > 0 ? [validatorView(view, held.validator)] : [];

export const stakingQueries = [
  query(
    'validators',
    sdk.QueryValidatorsRequestSchema,
    sdk.QueryValidatorsResponseSchema,
    (context, request) => {
      const view = new View(context);
      const status = sdk.BondStatusSchema.values.find(({ name }) => name === request.status)?.number;
      wellFormed(!request.status || status !== undefined, 'status must be such as BOND_STATUS_BONDED');
      const { items, pagination } = pageOf(
        request.pagination,
        (from) => (status === sdk.BondStatus.BONDED ? view.seated(from) : view.all(from)),
        (validator) => (!status || view.status(validator) === status ? [validatorView(view, validator)] : []),
      );
      return { validators: items, pagination };
    },
  ),
  query(
    'validator',
    sdk.QueryValidatorRequestSchema,
    sdk.QueryValidatorResponseSchema,
    (context, { validatorAddr }) => {
      const view = new View(context);
      return { validator: validatorView(view, view.named(validatorAddr)) };
    },
    at('validators/{validator_addr}'),
  ),
  query(
    'validator_delegations',
    sdk.QueryValidatorDelegationsRequestSchema,
    sdk.QueryDelegationsResponseSchema,
    (context, request) => {
      const view = new View(context);
      const { items, pagination } = pageOf(
        request.pagination,
        (from) => view.ofValidator(request.validatorAddr, from),
        delegationsIn,
      );
      return { delegationResponses: items, pagination };
    },
    at('validators/{validator_addr}/delegations'),
  ),
  query(
    'validator_unbonding_delegations',
    sdk.QueryValidatorUnbondingDelegationsRequestSchema,
    sdk.QueryUnbondingDelegationsResponseSchema,
    (context, request) => {
      const view = new View(context);
      const { items, pagination } = pageOf(
        request.pagination,
        (from) => view.ofValidator(request.validatorAddr, from),
        unbondingsIn(view),
      );
      return { unbondingResponses: items, pagination };
    },
    at('validators/{validator_addr}/unbonding_delegations'),
  ),
  query(
    'delegation',
    sdk.QueryDelegationRequestSchema,
    sdk.QueryDelegationResponseSchema,
    (context, { delegatorAddr, validatorAddr }) => ({
      delegationResponse: new View(context).ofPair('delegation', delegatorAddr, validatorAddr, delegationsIn),
    }),
    at('validators/{validator_addr}/delegations/{delegator_addr}'),
  ),
  query(
    'unbonding_delegation',
    sdk.QueryUnbondingDelegationRequestSchema,
    sdk.QueryUnbondingDelegationResponseSchema,
    (context, { delegatorAddr, validatorAddr }) => {
      const view = new View(context);
      return { unbond: view.ofPair('unbonding', delegatorAddr, validatorAddr, unbondingsIn(view)) };
    },
    at('validators/{validator_addr}/delegations/{delegator_addr}/unbonding_delegation'),
  ),
  query(
    'delegator_delegations',
    sdk.QueryDelegatorDelegationsRequestSchema,
    sdk.QueryDelegationsResponseSchema,
    (context, request) => {
      const view = new View(context);
      const { items, pagination } = pageOf(
        request.pagination,
        (from) => view.ofDelegator(request.delegatorAddr, from),
        delegationsIn,
      );
      return { delegationResponses: items, pagination };
    },
    at('delegations/{delegator_addr}'),
  ),
  query(
    'delegator_unbonding_delegations',
    sdk.QueryDelegatorUnbondingDelegationsRequestSchema,
    sdk.QueryUnbondingDelegationsResponseSchema,
    (context, request) => {
      const view = new View(context);
      const { items, pagination } = pageOf(
        request.pagination,
        (from) => view.ofDelegator(request.delegatorAddr, from),
        unbondingsIn(view),
      );
      return { unbondingResponses: items, pagination };
    },
    at('delegators/{delegator_addr}/unbonding_delegations'),
  ),
  query(
    'redelegations',
    sdk.QueryRedelegationsRequestSchema,
    sdk.QueryRedelegationsResponseSchema,
    (context, request) => {
      const view = new View(context);
      const { delegatorAddr, srcValidatorAddr: source, dstValidatorAddr: destination } = request;
      for (const given of [source, destination]) if (given) addressIn('validator', given);
      const { items, pagination } = pageOf(
        request.pagination,
        (from) => (delegatorAddr ? view.ofDelegator(delegatorAddr, from) : view.ofValidator(source, from)),
        (held) =>
          redelegationsIn(view, held).filter(
            ({ redelegation: { validatorSrcAddress, validatorDstAddress } }) =>
              ['', validatorSrcAddress].includes(source) && ['', validatorDstAddress].includes(destination),
          ),
      );
      return { redelegationResponses: items, pagination };
    },
    at('delegators/{delegator_addr}/redelegations'),
  ),
  query(
    'delegator_validators',
    sdk.QueryDelegatorValidatorsRequestSchema,
    sdk.QueryValidatorsResponseSchema,
    (context, request) => {
      const view = new View(context);
      const { items, pagination } = pageOf(
        request.pagination,
        (from) => view.ofDelegator(request.delegatorAddr, from),
        validatorsIn(view),
      );
      return { validators: items, pagination };
    },
    at('delegators/{delegator_addr}/validators'),
  ),
  query(
    'delegator_validator',
    sdk.QueryDelegatorValidatorRequestSchema,
    sdk.QueryValidatorResponseSchema,
    (context, { delegatorAddr, validatorAddr }) => {
      const view = new View(context);
      return { validator: view.ofPair('delegation', delegatorAddr, validatorAddr, validatorsIn(view)) };
    },
    at('delegators/{delegator_addr}/validators/{validator_addr}'),
  ),
  query('pool', sdk.QueryPoolRequestSchema, sdk.QueryPoolResponseSchema, (context) => {
    const view = new View(context);
    const bonded = [...view.seated('')].reduce((sum, [, { tokens }]) => sum + tokens, 0n);
    const others = view.isStaked ? view.book.staked + view.book.unbonding - bonded : 0n;
    return { pool: { bondedTokens: String(bonded), notBondedTokens: String(others) } };
  }),
  query('params', sdk.QueryParamsRequestSchema, sdk.QueryParamsResponseSchema, (context) => {
    const view = new View(context);
    return {
      params: {
        unbondingTime: timeOf(view.isStaked ? view.settings.unbondingTimeMs : 0),
        maxValidators: MAX_VALIDATORS,
        maxEntries: MAX_ENTRIES,
        bondDenom: DENOM,
        minCommissionRate: '0',
      },
    };
  }),
];
