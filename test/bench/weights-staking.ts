// The costliest txs of staking, for weights.ts. Where a message needs an earlier one, its tx holds both.
import { stakingMessages as write } from '../../modules/staking/client.ts';
import { DEVNET } from '../../modules/staking/genesis.ts';
import { loadStandardApplication } from '../../modules/standard.ts';
import { genesis, newKey, randomHex, times, userAt } from './weights-kinds.ts';

const GAS = 1_000_000;

const operators = genesis.validators.map(newKey);
const validators = genesis.validators.map((seat, i) => ({ ...seat, operator: operators[i].address }));
const modules = { ...genesis.modules, staking: DEVNET };
const app = (await loadStandardApplication()).forSections(modules);

export const staked = {
  ...genesis,
  app,
  modules,
  validators,
  balances: validators.map(({ operator, weight }) => ({ address: operator, amount: weight })),
};

const operatorAt = (n) => operators[n % operators.length];

const kindOf =
  (senderAt, make, gas = GAS) =>
  (n) => {
    const from = senderAt(n);
    const messages = make(from.address, operatorAt(n).address, n);
    const typed = messages.map(({ typeUrl }) => ({ type: app.messages.get(typeUrl).item.type }));
    return { from, messages, typed, gas };
  };

const create = (me) => write.createValidator(me, randomHex(32), 10n, { moniker: me });
const afterDelegating = (leave) =>
  kindOf(newKey, (me, to, n) => [write.delegate(me, to, 100n), ...times(5, (i) => leave(me, to, n + i))]);

export const STAKING_KINDS = {
  MsgCreateValidator: kindOf(newKey, (me) => [create(me)], 200_000),
  MsgEditValidator: kindOf(operatorAt, (me) => times(16, () => write.editValidator(me, {})), 200_000),
  MsgDelegate: kindOf(userAt, (me, _, n) =>
    times(8, (i) => write.delegate(me, operatorAt(n + i).address, 1n)),
  ),
  MsgUndelegate: afterDelegating((me, from) => write.undelegate(me, from, 1n)),
  MsgBeginRedelegate: afterDelegating((me, from, n) =>
    write.redelegate(me, from, operatorAt(n + 1).address, 1n),
  ),
  MsgWithdrawDelegatorReward: kindOf(
    operatorAt,
    (me) => times(16, () => write.withdrawRewards(me, me)),
    200_000,
  ),
  // One withdrawal takes all there is, so a block of them is a block of failures.
  MsgWithdrawValidatorCommission: Object.assign(
    kindOf(operatorAt, (me) => [write.withdrawCommission(me)], 20_000),
    { mayFail: true },
  ),
  MsgUnjail: kindOf(newKey, (me) => [
    create(me),
    ...times(3, () => [write.undelegate(me, me, 10n), write.delegate(me, me, 10n), write.unjail(me)]).flat(),
  ]),
};
