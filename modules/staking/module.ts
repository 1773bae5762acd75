import { defineModule } from '../api.ts';
import { addCommands } from './commands.ts';
import { DEVNET, genesis } from './genesis.ts';
import { reporterMachine } from './machines/reporter.ts';
import { messages } from './messages.ts';
import { distributionQueries } from './queries/distribution.ts';
import { slashingQueries } from './queries/slashing.ts';
import { stakingQueries } from './queries/staking.ts';
import { beginBlock, endBlock, init, resume } from './rules/hooks.ts';
import { invariants } from './rules/invariants.ts';
import { Ledger, writing } from './rules/ledger.ts';
import { reports } from './rules/reports.ts';
import { earn } from './rules/rewards.ts';
import { METRICS, serve, TOPIC } from './service.ts';

/** The largest stakes are the validators. docs/staking.md describes it. */
export const staking = defineModule({
  name: 'staking',
  optional: true,
  electsValidators: true,
  genesis,
  messages,
  queries: [...stakingQueries, ...distributionQueries, ...slashingQueries],
  sections: [reports],
  init,
  resume,
  beginBlock,
  endBlock,
  takeFees: (context, { operator }, amount) =>
    writing(context, (ledger) => earn(ledger, ledger.validator(operator), amount)),
  invariants,
  coins(context) {
    const { staked, unbonding, rewards, slashed } = new Ledger(context).book;
    return staked + unbonding + rewards + slashed;
  },

  start: serve,
  machines: [reporterMachine],
  topics: [TOPIC],
  metrics: METRICS,
  commands: addCommands,
  devnet: { genesis: DEVNET },
});
