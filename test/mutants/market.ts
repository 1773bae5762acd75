// Each of these takes away one of the exchange's defences against hostile traders.
// `npm run test:search -- --market` expects the scenario `traders` to find the fault.

const [GUARD, MATCHER, PLACES, REPLAY] = ['guard', 'matcher', 'places', 'replay'].map(
  (name) => `modules/exchange/rules/${name}.ts`,
);

const UNGUARDED = [GUARD, 'const GUARDED_LAYERS = 2;', 'const GUARDED_LAYERS = 0;'] as const;
const SMOOTHED = ['modules/exchange/rules/index-prices.ts', 'isPrompt && index', 'false && index'] as const;

export const MARKET_RULES: Record<string, (readonly [string, string, string])[]> = {
  "an owner's winners do not pay for its losers": [[GUARD, '  netOwners(ledger, before);', '']],
  'new winners do not pay for new losers': [
    [GUARD, '  chargeNewWinners(ledger, marketId, before, layer);', ''],
  ],
  'no market is guarded': [UNGUARDED],
  'large moves are smoothed': [SMOOTHED],
  'no market is guarded, and large moves are smoothed': [
    UNGUARDED,
    [GUARD, '  if (deficits === 0n) return 0n;', '  return 0n;'],
    SMOOTHED,
  ],
  'the guard never lifts': [['modules/exchange/rules/hooks.ts', '.guardedLayers - 1)', '.guardedLayers)']],
  'orders rest without margin': [
    [REPLAY, '  #isPayable(offer: Offer): boolean {', '  #isPayable(offer: Offer): boolean { return true;'],
  ],
  'a full pool evicts nothing': [[PLACES, 'return poorest && (', 'return false && (']],
  'a busy market serves its orders in turn': [
    [MATCHER, '.sort((a, b) => compare(b.backing, a.backing))', ''],
  ],
  'no room is kept for liquidations': [[MATCHER, 'limits.operations - matched', 'limits.matches - matched']],
  'no liquidation is proposed': [[MATCHER, 'replay.liquidate();', '']],
};
