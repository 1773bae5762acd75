// Each of these takes away one of the exchange's defences against hostile traders.
// `npm run test:search -- --market` expects the scenario `traders` to find the fault.

const [GUARD, MATCHER, PLACES, REPLAY] = ['guard', 'matcher', 'places', 'replay'].map(
  (name) => `modules/exchange/rules/${name}.ts`,
);

export const MARKET_RULES: Record<string, (readonly [string, string, string])[]> = {
  "an owner's winners do not pay for its losers": [[GUARD, '  netOwners(ledger, before);', '']],
  'new winners do not pay for new losers': [
    [GUARD, '  chargeNewWinners(ledger, marketId, before, layer);', ''],
  ],
  'the guard never lifts': [['modules/exchange/rules/hooks.ts', '.guardedLayers - 1)', '.guardedLayers)']],
  'orders rest without margin': [
    [REPLAY, '  #isPayable(offer: Offer): boolean {', '  #isPayable(offer: Offer): boolean { return true;'],
  ],
  'a full pool evicts nothing': [[PLACES, 'return poorest && (', 'return false && (']],
  'a busy market serves its orders in turn': [
    [MATCHER, '.sort((a, b) => compare(b.backing, a.backing))', ''],
  ],
  'no liquidation is proposed': [[MATCHER, 'replay.liquidate();', '']],
};
