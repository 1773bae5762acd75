import type { Env } from '../../../actors/env.ts';
import type { Hex } from '../../../src/bytes.ts';
import { exchangeOf } from '../../../src/chain/genesis.ts';
import { addressOf } from '../../../src/crypto/address.ts';
import { messageOf } from '../../../src/errors.ts';
import { pricesKeeper } from '../../../src/proposal/prices.ts';
import type { InjectedSlots } from '../../../src/proposal/proposal.ts';
import { encodeSlots } from '../../../src/proposal/sections.ts';
import { type Book, EMPTY_BOOK, premiumPpm } from '../rules/book.ts';
import { IndexPrices } from '../rules/index-prices.ts';
import type { PremiumVote } from '../rules/injected.ts';
import type { ClobKeeper, Keepers, StakingKeeper } from '../rules/keepers.ts';
import { Ledger } from '../rules/ledger.ts';
import { maxVotePpm } from '../rules/market.ts';
import { type Matching, matchOrders, NO_MATCHING } from '../rules/matcher.ts';
import { measureMev, perpetualsKeeper } from '../rules/mev.ts';
import { signatureCheck } from '../rules/operations.ts';
import { OrderPool } from '../rules/pool.ts';

/** Later iterations share this label, so that the MEV metric has a bounded number of series. */
const MAX_ROUND_LABEL = 9;

export interface MevOptions {
  isEnabled: boolean;
  /** Of the open layer's Hare process. */
  iteration(): number;
}

/** This node's own view of the markets: its index prices, order pool and books. It stays out of the machines. */
export class Exchange {
  readonly index: IndexPrices;
  readonly pool: OrderPool;
  readonly keepers: Keepers;
  readonly #env: Env;
  #committed: { head: Hex; ledger: Ledger } | undefined;
  #matching: Matching = NO_MATCHING;

  constructor(env: Env, mev: MevOptions) {
    this.#env = env;
    this.index = new IndexPrices(env.ports.feed?.minSources ?? 1);
    this.pool = new OrderPool(env.chain.state);
    this.keepers = {
      prices: pricesKeeper(this.index, (id) => this.committed.findMarket(id)),
      clob: this.#clobKeeper(mev),
      perpetuals: perpetualsKeeper(exchangeOf(env.chain.genesis)),
      staking: stakingKeeper(env),
    };
  }

  /** The state at the head. It is only read. */
  get committed(): Ledger {
    const { head, state } = this.#env.chain;
    if (this.#committed?.head !== head.hash) this.#committed = { head: head.hash, ledger: new Ledger(state) };
    return this.#committed.ledger;
  }

  /** As the latest layer began. */
  book(marketId: number): Book {
    return this.#matching.books.get(marketId) ?? EMPTY_BOOK;
  }

  match(): void {
    const { chain, ports } = this.#env;
    const replay = (): Matching =>
      matchOrders(new Ledger(chain.state), chain.head.layer + 1, this.pool.orders());
    this.#matching = this.pool.size > 0 ? this.#orElse(NO_MATCHING, 'operations', replay) : NO_MATCHING;
    for (const id of this.#matching.dropped) this.pool.remove(id);
    ports.telemetry.gauge('orders', this.pool.size);
  }

  /** For this node's proposal, once the layer has begun. */
  slots(): InjectedSlots {
    return encodeSlots({
      operations: this.#matching.operations,
      premiumVotes: this.#orElse([], 'premium votes', () => this.#premiumVotes()),
      prices: this.#orElse([], 'prices', () => this.index.offers(this.committed.markets)),
    });
  }

  #premiumVotes(): PremiumVote[] {
    return this.committed.markets.flatMap(({ params }) => {
      const index = this.index.fixed(params.id);
      const vote =
        index && premiumPpm(this.book(params.id), index, params.impactNotional, maxVotePpm(params));
      return vote ? [{ marketId: params.id, premiumPpm: Number(vote) }] : [];
    });
  }

  /** None of this is consensus, so a fault in it must not stop transfers. */
  #orElse<T>(empty: T, part: string, compute: () => T): T {
    try {
      return compute();
    } catch (error) {
      const fields = { part, reason: messageOf(error) };
      this.#env.ports.telemetry.log(
        'error',
        "a part of the exchange's work is left out of this layer",
        fields,
      );
      return empty;
    }
  }

  #clobKeeper({ isEnabled, iteration }: MevOptions): ClobKeeper {
    const { chain, ports } = this.#env;
    return {
      recordMevMetricsIsEnabled: () => isEnabled && this.committed.markets.length > 0,
      recordMevMetrics: (staking, perpetuals, proposed) => {
        const isSigned = signatureCheck(chain.genesis.chainId, ports.verifier, (order) =>
          this.pool.hasVerified(order),
        );
        const sources = { state: chain.state, local: this.#matching, perpetuals, isSigned };
        const proposer = staking.getValidatorByConsAddr(proposed.consensusAddress)?.name ?? '';
        const round = Math.min(iteration(), MAX_ROUND_LABEL);
        for (const [market, mev] of this.#orElse(new Map(), 'MEV', () => measureMev(sources, proposed)))
          ports.telemetry.count('mev_usphx_total', { market, proposer, consensus_round: round }, Number(mev));
      },
    };
  }
}

const stakingKeeper = ({ chain }: Env): StakingKeeper => ({
  getValidatorByConsAddr: (address) =>
    chain
      .committee(chain.head.layer + 1)
      ?.validators.find(({ key }) => addressOf('consensus', key) === address),
});
