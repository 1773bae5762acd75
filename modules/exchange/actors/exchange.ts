import {
  type Commit,
  type Failure,
  type Hex,
  invariant,
  type ModuleNode,
  messageOf,
  type SectionSource,
} from '../../api.ts';
import type { Settings } from '../config.ts';
import { genesis } from '../genesis.ts';
import { type Book, EMPTY_BOOK, premiumPpm } from '../rules/book.ts';
import { failure } from '../rules/failures.ts';
import { doubts, guard } from '../rules/guard.ts';
import { IndexPrices } from '../rules/index-prices.ts';
import { type Operation, ordersOf, type PremiumVote, type PriceUpdate } from '../rules/injected.ts';
import { Ledger } from '../rules/ledger.ts';
import { type ExchangeGenesis, type Market, maxVotePpm } from '../rules/market.ts';
import { type Matching, matchOrders, NO_MATCHING } from '../rules/matcher.ts';
import { measureMev } from '../rules/mev.ts';
import { OrderPool } from '../rules/pool.ts';
import { fitsIndex } from '../rules/prices.ts';
import { namedIn, ROWS } from '../rules/rows.ts';
import { signatureCheck } from '../rules/trading.ts';

/** Later iterations share this label, so that the MEV metric has a bounded number of series. */
const MAX_ROUND_LABEL = 9;

type Watch = NonNullable<SectionSource<readonly Operation[]>['watch']>;

/** This node's own view of the markets: its index prices, order pool and books. It stays out of the machines. */
export class Exchange {
  readonly genesis: ExchangeGenesis;
  readonly settings: Settings;
  readonly state: ModuleNode['state'];
  readonly index: IndexPrices;
  readonly pool: OrderPool;
  readonly #node: ModuleNode;
  readonly #observers: (() => void)[] = [];
  /** These two are of the latest head that was asked about, and of the one before. */
  #committed: { head: Hex; ledger: Ledger } | undefined;
  #earlier: { head: Hex; ledger: Ledger } | undefined;
  #matching: Matching = NO_MATCHING;

  constructor(node: ModuleNode) {
    this.#node = node;
    this.genesis = genesis.get(node);
    this.state = node.state;
    this.settings = (node.settings ?? {}) as Settings;
    this.index = new IndexPrices(this.settings.feed?.minSources ?? 1);
    this.pool = new OrderPool(node.state, () => this.committed);
  }

  /** The state at the head. It is only read. */
  get committed(): Ledger {
    const { hash } = this.#node.head();
    if (this.#committed?.head !== hash) {
      this.#earlier = this.#committed;
      this.#committed = { head: hash, ledger: new Ledger(this.#node.state) };
    }
    return this.#committed.ledger;
  }

  applyLayer({ block, execution: { changes, events } }: Commit): void {
    const { committed } = this;
    if (this.#committed?.head === block.hash && this.#earlier?.head === block.parent)
      committed.follow(this.#earlier.ledger, namedIn(changes, ROWS.subAccount));
    this.pool.applyLayer(block.layer, changes, events);
  }

  /** The book is as the latest layer began. */
  book(marketId: number): Book {
    return this.#matching.books.get(marketId) ?? EMPTY_BOOK;
  }

  indexPrice(marketId: number): bigint | undefined {
    return this.index.live(marketId, this.#node.clock.now());
  }

  /** It hears of each replay of the pool, after the pool's own events. The books are then new. */
  onMatched(observer: () => void): void {
    this.#observers.push(observer);
  }

  match(): void {
    const { head, telemetry } = this.#node;
    const replay = (): Matching => {
      const scratch = this.committed.scratch();
      // A node without an index, such as one that only serves traders, goes by the chain's guard alone.
      for (const market of scratch.markets)
        if (this.index.fixed(market.params.id) && this.#doubts(market)) guard(scratch, market.params.id);
      return matchOrders(scratch, head().layer + 1, this.pool.orders());
    };
    this.#matching = this.pool.size > 0 ? this.#orElse(NO_MATCHING, 'operations', replay) : NO_MATCHING;
    for (const [pooled, fate] of this.#matching.fates)
      if (typeof fate === 'string') this.pool.setStatus(pooled, fate);
      else this.pool.remove(pooled.order.id, fate.exit);
    for (const observer of this.#observers) observer();
    telemetry.gauge('orders', this.pool.size);
  }

  sections(): Record<'operations' | 'premiumVotes' | 'prices', SectionSource> {
    const operations: SectionSource<readonly Operation[]> = {
      propose: () => this.#matching.operations,
      verified: (decided) =>
        ordersOf(decided).flatMap((order) => (this.pool.hasVerified(order) ? [order.id] : [])),
      ...(this.settings.recordMev && { watch: this.#recordMev }),
    };
    const prices: SectionSource<readonly PriceUpdate[]> = {
      propose: () => this.index.offers(this.committed.markets, this.committed.isUpgraded),
      objection: (updates, id) => this.#priceObjection(updates.find(({ marketId }) => marketId === id)),
      judged: (objection) =>
        this.#node.telemetry.count('prices_total', { verdict: objection?.name ?? 'accepted' }),
    };
    return { operations, premiumVotes: { propose: () => this.#premiumVotes() }, prices };
  }

  #doubts(market: Market): boolean {
    return this.committed.isUpgraded && doubts(market, this.index.fixed(market.params.id));
  }

  #premiumVotes(): PremiumVote[] {
    return this.committed.markets.flatMap((market): PremiumVote[] => {
      const { params } = market;
      if (this.#doubts(market)) return [{ marketId: params.id, premiumPpm: 0, doubtsPrice: true }];
      const [index, book] = [
        this.index.fixed(params.id),
        this.#matching.firmBooks.get(params.id) ?? EMPTY_BOOK,
      ];
      const vote = index && premiumPpm(book, index, params.impactNotional, maxVotePpm(params));
      return vote ? [{ marketId: params.id, premiumPpm: Number(vote) }] : [];
    });
  }

  #priceObjection(update: PriceUpdate | undefined): Failure | undefined {
    invariant(update, 'only a price of the proposal is judged');
    const [market, index] = [this.committed.market(update.marketId), this.index.fixed(update.marketId)];
    const { ticker } = market.params;
    if (!index) return failure('ErrNoIndexPrice', `${ticker} has no index price`);
    if (fitsIndex(market, update.price, index)) return undefined;
    return failure(
      'ErrPriceOffIndex',
      `${ticker} moves from ${market.price} to ${update.price}, but its index is ${index}`,
    );
  }

  readonly #recordMev: Watch = (operations, proposal) => {
    const { chainId, state, verifier, telemetry, validators, iteration } = this.#node;
    const check = signatureCheck(chainId, (key, message, signature) =>
      verifier.accountSync(key, message(), signature),
    );
    const isSigned: typeof check = (message, account) =>
      ('id' in message && this.pool.hasVerified(message)) || check(message, account);
    const sources = { state, local: this.#matching, funding: this.genesis, isSigned };
    const proposer = validators().find(({ key }) => key === proposal.proposer)?.name ?? '';
    const round = Math.min(iteration(), MAX_ROUND_LABEL);
    const moved =
      operations.length + this.#matching.operations.length === 0
        ? this.committed.markets.map(({ params }) => [params.ticker, 0n] as const)
        : this.#orElse(new Map(), 'MEV', () => measureMev(sources, { ...proposal, operations }));
    for (const [market, mev] of moved)
      telemetry.count('mev_usphx_total', { market, proposer, consensus_round: round }, Number(mev));
  };

  /** None of this is consensus, so a fault in it must not stop transfers. */
  #orElse<T>(empty: T, part: string, compute: () => T): T {
    try {
      return compute();
    } catch (error) {
      const fields = { part, reason: messageOf(error) };
      this.#node.telemetry.log('error', "a part of the exchange's work is left out of this layer", fields);
      return empty;
    }
  }
}
