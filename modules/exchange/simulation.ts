// These are the simulator's markets, feed and traders.
import {
  addressOf,
  type SeededRandom,
  type SimAccount,
  type SimClient,
  type Simulation,
  type SimWorld,
} from '../api.ts';
import type { Settings } from './config.ts';
import { syntheticSource, walkAround } from './feeds/synthetic.ts';
import { genesis } from './genesis.ts';
import { HOSTILE_MARKETS, hostileSources } from './hostile/market.ts';
import { startHostileTrading } from './hostile/traders.ts';
import { equity, type SubAccount } from './rules/margin.ts';
import { type ExchangeGenesis, type Listing, USUAL_PARAMS } from './rules/market.ts';
import { M } from './rules/math.ts';
import { encodeCancel, encodeOrder, signCancel, signOrder } from './rules/order.ts';
import { getSubAccount, getSummary } from './rules/rows.ts';
import { createSubAccountMessage, subAccountMessage } from './rules/subaccount-messages.ts';
import type { ExchangeService } from './service.ts';

/** This is enough to take a position at full leverage below maintenance margin within a few layers. */
const PRICE_STEP_PPM = 10_000;
const ACTS_PER_LAYER = 4;
const STAKE = 1_000_000_000n;

const listing = (id: number, ticker: string, lotExponent: number, price: bigint): Listing => ({
  // Thin margins, so that even a short run has liquidations.
  params: {
    ...USUAL_PARAMS,
    id,
    ticker,
    lotExponent,
    imPpm: 20_000,
    mfPpm: 800_000,
    impactNotional: STAKE,
    defaultFundingPpm: 100,
  },
  price,
  // Fees fill it slowly, so a run meets both the fund and the solvency step.
  insurance: 0n,
});

/** Its funding periods are short. */
const MARKETS: ExchangeGenesis = {
  sampleSeconds: 2,
  tickSeconds: 4,
  minVotes: 1,
  markets: [listing(0, 'BTC-USD', -4, 5_000_000n), listing(1, 'ETH-USD', -3, 3_000_000n)],
};

interface Trader {
  owner: SimAccount;
  key: SimAccount;
  marketId: number;
  /** Has twenty times the stake, and so can take over what the others lose. */
  isDealer: boolean;
}

/** Opens or refills the SubAccount, unless its owner has a tx on the way. */
function fund({ chainId, send }: SimClient, trader: Trader, exists: boolean): void {
  const { owner, key, marketId } = trader;
  const create = createSubAccountMessage(
    chainId,
    { owner: owner.address, marketId, publicKey: key.publicKey },
    key.sign,
  );
  const allocate = subAccountMessage({
    type: 'allocate',
    owner: owner.address,
    subAccount: addressOf('subaccount', key.publicKey),
    amount: trader.isDealer ? 20n * STAKE : STAKE,
  });
  send(owner, exists ? [allocate] : [create, allocate]);
}

function trade(
  { chainId, head, service }: SimClient,
  trader: Trader,
  account: SubAccount,
  price: bigint,
  random: SeededRandom,
): void {
  const { submit } = service as ExchangeService;
  const side = random.pick(['buy', 'sell'] as const);
  const boldnessPpm = trader.isDealer ? random.between(-4000, 500) : random.between(0, 4000);
  const terms = {
    subAccount: account.address,
    side,
    size: (STAKE * BigInt(random.between(15, 40))) / price + 1n,
    price: (price * (M + BigInt(side === 'buy' ? boldnessPpm : -boldnessPpm))) / M,
    goodTilLayer: head().layer + random.between(2, 10),
    tif: random.pick(['gtl', 'gtl', 'gtl', trader.isDealer ? 'post-only' : 'ioc'] as const),
    clientId: 0,
  };
  const order = signOrder(chainId, terms, trader.key.sign);
  void submit({ case: 'place', value: encodeOrder(order) });
  if (!random.chance(0.05)) return;
  const cancel = signCancel(chainId, { ...terms, orderId: order.id }, trader.key.sign);
  void submit({ case: 'cancel', value: encodeCancel(cancel) });
}

/** The accounts trade through random nodes, for as long as the clock runs. */
function startTrading(world: SimWorld): void {
  const { accounts, clock, params, random } = world;
  const markets = genesis.get(world).markets.map((market) => market.params.id);
  // A short run is better spent on one busy market.
  const marketId = random.pick(markets);
  const traders = accounts.map(
    (owner, i): Trader => ({
      owner,
      key: world.key(`trader${i}`),
      marketId,
      isDealer: i % 2 === 0,
    }),
  );

  function act(node: SimClient, trader: Trader): void {
    const { state } = node;
    const account = getSubAccount(state, addressOf('subaccount', trader.key.publicKey));
    const price = getSummary(state).markets.find(({ params }) => params.id === marketId)?.price ?? 0n;
    if (!account || (account.size === 0n && equity(account, price) < STAKE / 2n))
      fund(node, trader, !!account);
    else trade(node, trader, account, price, random);
  }

  const next = (turn: number): void => {
    const [node, trader] = [world.anyNode(), traders[turn % traders.length]];
    if (node && trader) act(node, trader);
    clock.setTimeout(() => next(turn + 1), Math.ceil(params.layerDurationMs / ACTS_PER_LAYER));
  };
  next(0);
}

export const simulation: Simulation = {
  genesis: MARKETS,
  /** All nodes see the same prices, whatever their clocks say. */
  settings(world): Settings {
    if (world.genesis === HOSTILE_MARKETS)
      return { feed: { sources: hostileSources(world.seed, world.clock), minSources: 1 } };
    const walks = genesis.get(world).markets.map((market) => walkAround(market, world.seed, PRICE_STEP_PPM));
    return { feed: { sources: walks.map((walk) => syntheticSource(walk, world.clock)), minSources: 1 } };
  },
  trade: startTrading,
  hostile: { genesis: HOSTILE_MARKETS, trade: startHostileTrading },
};
