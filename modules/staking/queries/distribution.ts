import { annotate, query } from '../../api.ts';
import { DecCoinSchema } from '../proto/gen/base_pb.ts';
import * as sdk from '../proto/gen/distribution_pb.ts';
import { operatorOf } from '../rules/ledger.ts';
import { FINE, ONE } from '../rules/rewards.ts';
import { addressIn, coinOf, type Held, View } from './view.ts';

annotate(DecCoinSchema, { decimals: ['amount'] });
annotate(sdk.ParamsSchema, { decimals: ['communityTax', 'baseProposerReward', 'bonusProposerReward'] });

const at = (path: string, method: string): { route: string; method: string } => ({
  route: `/cosmos/distribution/v1beta1/${path}`,
  method,
});

const decCoinsOf = (fine: bigint): ReturnType<typeof coinOf>[] => (fine >= ONE ? [coinOf(fine / ONE)] : []);

const delegationsOf = (view: View, delegator: string): Held[] =>
  [...view.ofDelegator(delegator)].map(([, held]) => held).filter(({ stake }) => stake.lots.length > 0);

export const distributionQueries = [
  query(
    'rewards',
    sdk.QueryDelegationTotalRewardsRequestSchema,
    sdk.QueryDelegationTotalRewardsResponseSchema,
    (context, { delegatorAddress }) => {
      const all = delegationsOf(new View(context), delegatorAddress);
      return {
        rewards: all.map(({ validator, stake }) => ({
          validatorAddress: operatorOf(validator),
          reward: decCoinsOf(BigInt(stake.rewards)),
        })),
        total: decCoinsOf(all.reduce((sum, { stake }) => sum + BigInt(stake.rewards), 0n)),
      };
    },
    at('delegators/{delegator_address}/rewards', 'DelegationTotalRewards'),
  ),
  query(
    'delegation_rewards',
    sdk.QueryDelegationRewardsRequestSchema,
    sdk.QueryDelegationRewardsResponseSchema,
    (context, { delegatorAddress, validatorAddress }) =>
      new View(context).ofPair('delegation', delegatorAddress, validatorAddress, ({ stake }) => [
        { rewards: decCoinsOf(BigInt(stake.rewards)) },
      ]),
    at('delegators/{delegator_address}/rewards/{validator_address}', 'DelegationRewards'),
  ),
  query(
    'commission',
    sdk.QueryValidatorCommissionRequestSchema,
    sdk.QueryValidatorCommissionResponseSchema,
    (context, { validatorAddress }) => ({
      commission: { commission: decCoinsOf(BigInt(new View(context).named(validatorAddress).commission)) },
    }),
    at('validators/{validator_address}/commission', 'ValidatorCommission'),
  ),
  query(
    'outstanding_rewards',
    sdk.QueryValidatorOutstandingRewardsRequestSchema,
    sdk.QueryValidatorOutstandingRewardsResponseSchema,
    (context, { validatorAddress }) => ({
      rewards: { rewards: decCoinsOf(new View(context).named(validatorAddress).outstanding * FINE) },
    }),
    at('validators/{validator_address}/outstanding_rewards', 'ValidatorOutstandingRewards'),
  ),
  query(
    'rewarding_validators',
    sdk.QueryDelegatorValidatorsRequestSchema,
    sdk.QueryDelegatorValidatorsResponseSchema,
    (context, { delegatorAddress }) => ({
      validators: delegationsOf(new View(context), delegatorAddress).map(({ validator }) =>
        operatorOf(validator),
      ),
    }),
    at('delegators/{delegator_address}/validators', 'DelegatorValidators'),
  ),
  query(
    'withdraw_address',
    sdk.QueryDelegatorWithdrawAddressRequestSchema,
    sdk.QueryDelegatorWithdrawAddressResponseSchema,
    (_, { delegatorAddress }) => {
      addressIn('account', delegatorAddress);
      return { withdrawAddress: delegatorAddress };
    },
    at('delegators/{delegator_address}/withdraw_address', 'DelegatorWithdrawAddress'),
  ),
  // No fee goes to a community pool.
  query(
    'community_pool',
    sdk.QueryCommunityPoolRequestSchema,
    sdk.QueryCommunityPoolResponseSchema,
    () => ({}),
  ),
  query(
    'distribution_params',
    sdk.QueryParamsRequestSchema,
    sdk.QueryParamsResponseSchema,
    () => ({
      params: { communityTax: '0', baseProposerReward: '0', bonusProposerReward: '0' },
    }),
    at('params', 'Params'),
  ),
];
