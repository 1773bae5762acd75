// Markets, traders and the exchange's invariants, for the simulator.

import type { NodeHandle } from '../../actors/node/handle.ts';
import { type Cluster, type SimAccount, simAccount } from '../../host/sim/cluster.ts';
import type { Dice } from '../../host/sim/dice.ts';
import { LOAD_ACCOUNTS } from '../../host/sim/load.ts';
import { exchangeOf, type Genesis } from '../../src/chain/genesis.ts';
import { addressOf } from '../../src/crypto/address.ts';
import type { StateReader } from '../../src/state/state.ts';
import { signTx } from '../../src/tx/build.ts';
import { violationOf } from './rules/invariants.ts';
import { equity, type SubAccount } from './rules/margin.ts';
import { type Listing, USUAL_PARAMS } from './rules/market.ts';
import { M } from './rules/math.ts';
import { encodeCancel, encodeOrder, signCancel, signOrder } from './rules/order.ts';
import { getSubAccount, getSummary } from './rules/rows.ts';
import { createSubAccountMessage, subAccountMessage } from './rules/subaccount-messages.ts';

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

/** Two markets with short funding periods. The last account is the authority. */
export const withMarkets = (genesis: Genesis, accounts: readonly SimAccount[]): Genesis => ({
  ...genesis,
  authority: accounts.at(-1)?.address,
  exchange: {
    sampleSeconds: 2,
    tickSeconds: 4,
    minVotes: 1,
    markets: [listing(0, 'BTC-USD', -4, 5_000_000n), listing(1, 'ETH-USD', -3, 3_000_000n)],
  },
});

interface Trader {
  owner: SimAccount;
  key: SimAccount;
  marketId: number;
  /** Has twenty times the stake, and so can take over what the others lose. */
  isDealer: boolean;
}

/** Opens or refills the SubAccount, unless its owner has a tx on the way. */
function fund({ chain, mempool }: NodeHandle, trader: Trader, exists: boolean): void {
  const { owner, key, marketId } = trader;
  const { chainId } = chain.genesis;
  const nonce = chain.account(owner.address)?.nonce;
  if (nonce === undefined || nonce !== mempool.projection(owner.address)?.nonce) return;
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
  void mempool.submit(
    signTx({ ...owner, chainId, nonce, messages: exists ? [allocate] : [create, allocate] }),
  );
}

function trade(
  { chain, exchange }: NodeHandle,
  trader: Trader,
  account: SubAccount,
  price: bigint,
  dice: Dice,
): void {
  const { chainId } = chain.genesis;
  const side = dice.pick(['buy', 'sell'] as const);
  const boldnessPpm = trader.isDealer ? dice.between(-4000, 500) : dice.between(0, 4000);
  const terms = {
    subAccount: account.address,
    side,
    size: (STAKE * BigInt(dice.between(15, 40))) / price + 1n,
    price: (price * (M + BigInt(side === 'buy' ? boldnessPpm : -boldnessPpm))) / M,
    goodTilLayer: chain.head.layer + dice.between(2, 10),
    tif: dice.pick(['gtl', 'gtl', 'gtl', trader.isDealer ? 'post-only' : 'ioc'] as const),
    clientId: 0,
  };
  const order = signOrder(chainId, terms, trader.key.sign);
  void exchange.submit({ case: 'place', value: encodeOrder(order) });
  if (!dice.chance(0.05)) return;
  const cancel = signCancel(chainId, { ...terms, orderId: order.id }, trader.key.sign);
  void exchange.submit({ case: 'cancel', value: encodeCancel(cancel) });
}

/** The accounts after those that send transfers trade through random nodes, for as long as the clock runs. */
export function startTrading(cluster: Cluster): void {
  const { accounts, clock, crypto, genesis, nodes } = cluster;
  const dice = cluster.dice.fork('trading');
  const markets = exchangeOf(genesis).markets.map(({ params }) => params.id);
  if (markets.length === 0 || accounts.length <= LOAD_ACCOUNTS) return;
  // A short run is better spent on one busy market.
  const marketId = dice.pick(markets);
  const traders = accounts.slice(LOAD_ACCOUNTS).map(
    (owner, i): Trader => ({
      owner,
      key: simAccount(crypto, `trader${i}`),
      marketId,
      isDealer: i % 2 === 0,
    }),
  );

  function act(node: NodeHandle, trader: Trader): void {
    const { state } = node.chain;
    const account = getSubAccount(state, addressOf('subaccount', trader.key.publicKey));
    const price = getSummary(state).markets.find(({ params }) => params.id === marketId)?.price ?? 0n;
    if (!account || (account.size === 0n && equity(account, price) < STAKE / 2n))
      fund(node, trader, !!account);
    else trade(node, trader, account, price, dice);
  }

  const next = (turn: number): void => {
    const [node, trader] = [dice.pick(nodes).handle, traders[turn % traders.length]];
    if (node && trader) act(node, trader);
    clock.setTimeout(() => next(turn + 1), Math.ceil(genesis.params.layerDurationMs / ACTS_PER_LAYER));
  };
  next(0);
}

/** The first of the exchange's invariants that the state breaks. */
export function exchangeViolation(state: StateReader, genesis: Genesis): string | undefined {
  const held = getSummary(state).markets.map(({ params }) => params.id);
  const lost = exchangeOf(genesis).markets.find(({ params }) => !held.includes(params.id));
  return lost ? `market ${lost.params.ticker} is gone` : violationOf(state);
}

/** The coins that no account holds. They start as the sum of the genesis insurance funds. */
export const exchangeBalance = (state: StateReader): bigint => getSummary(state).balance;
