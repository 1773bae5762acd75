import { defineModule } from '../api.ts';
import { addCommands } from './commands/commands.ts';
import { config } from './config.ts';
import { devnet } from './devnet/markets.ts';
import { genesis } from './genesis.ts';
import { ordersMachine } from './machines/orders.ts';
import { priceSourceMachine } from './machines/price-source.ts';
import { pricesMachine } from './machines/prices.ts';
import { METRICS } from './metrics.ts';
import { controlMarket, drawInsurance, fundInsurance } from './rules/controls.ts';
import { closeMarkets, openMarkets, reopenMarkets, runOperations } from './rules/hooks.ts';
import { violationOf } from './rules/invariants.ts';
import { getSummary } from './rules/rows.ts';
import { operations, premiumVotes, prices } from './rules/sections.ts';
import { setMarket } from './rules/set-market.ts';
import { subAccountMessages } from './rules/subaccount-messages.ts';
import { manageSubAccount } from './rules/subaccounts.ts';
import { serve } from './service.ts';
import { simulation } from './simulation.ts';

/** It is a perpetuals exchange. docs/exchange.md describes it. */
export const exchange = defineModule({
  name: 'exchange',
  keys: [
    'exchange',
    'subaccount',
    'subaccounts',
    'positions',
    'fill',
    'fills',
    'filled',
    'stored',
    'storers',
  ],
  genesis,
  messages: [...subAccountMessages(manageSubAccount), fundInsurance],
  privileged: [setMarket, controlMarket, drawInsurance],
  sections: [operations, premiumVotes, prices],
  init: (context) => openMarkets(context, genesis.get(context)),
  resume: reopenMarkets,
  beginBlock: runOperations,
  endBlock: (context) => closeMarkets(context, genesis.get(context)),
  invariants: {
    'no market is lost'(context) {
      const held = getSummary(context.state).markets.map(({ params }) => params.id);
      return genesis.get(context).markets.every(({ params }) => held.includes(params.id));
    },
    'the accounts are sound': ({ state }) => violationOf(state) ?? true,
  },
  coins: ({ state }) => getSummary(state).balance,

  start: serve,
  machines: [ordersMachine, pricesMachine, priceSourceMachine],
  topics: ['OrderGossip'],
  metrics: METRICS,
  config,
  commands: addCommands,
  devnet,
  simulation,
});
