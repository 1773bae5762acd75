import {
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
import { IndexPrices } from '../rules/index-prices.ts';
import { type Operation, ordersOf, type PremiumVote, type PriceUpdate } from '../rules/injected.ts';
import { Ledger } from '../rules/ledger.ts';
import { type ExchangeGenesis, maxVotePpm } from '../rules/market.ts';
import { type Matching, matchOrders, NO_MATCHING } from '../rules/matcher.ts';
import { measureMev } from '../rules/mev.ts';
import { signatureCheck } from '../rules/operations.ts';
import { OrderPool } from '../rules/pool.ts';
import { fitsIndex } from '../rules/prices.ts';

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
  #committed: { head: Hex; ledger: Ledger } | undefined;
  #matching: Matching = NO_MATCHING;

  constructor(node: ModuleNode) {
    this.#node = node;
    this.genesis = genesis.get(node);
    this.state = node.state;
    this.settings = (node.settings ?? {}) as Settings;
    this.index = new IndexPrices(this.settings.feed?.minSources ?? 1);
    this.pool = new OrderPool(node.state);
  }

  /** The state at the head. It is only read. */
  get committed(): Ledger {
    const { hash } = this.#node.head();
    if (this.#committed?.head !== hash)
      this.#committed = { head: hash, ledger: new Ledger(this.#node.state) };
    return this.#committed.ledger;
  }

  /** The book is as the latest layer began. */
  book(marketId: number): Book {
    return this.#matching.books.get(marketId) ?? EMPTY_BOOK;
  }

  indexPrice(marketId: number): bigint | undefined {
    return this.index.live(marketId, this.#node.clock.now());
  }

  match(): void {
    const { state, head, telemetry } = this.#node;
    const replay = (): Matching => matchOrders(new Ledger(state), head().layer + 1, this.pool.orders());
    this.#matching = this.pool.size > 0 ? this.#orElse(NO_MATCHING, 'operations', replay) : NO_MATCHING;
    for (const id of this.#matching.dropped) this.pool.remove(id);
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
      propose: () => this.index.offers(this.committed.markets),
      objection: (updates, id) => this.#priceObjection(updates.find(({ marketId }) => marketId === id)),
      judged: (objection) =>
        this.#node.telemetry.count('prices_total', { verdict: objection?.name ?? 'accepted' }),
    };
    return { operations, premiumVotes: { propose: () => this.#premiumVotes() }, prices };
  }

  #premiumVotes(): PremiumVote[] {
    return this.committed.markets.flatMap(({ params }) => {
      const index = this.index.fixed(params.id);
      const vote =
        index && premiumPpm(this.book(params.id), index, params.impactNotional, maxVotePpm(params));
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
    const isSigned = signatureCheck(
      chainId,
      (key, message, signature, order) =>
        this.pool.hasVerified(order) || verifier.accountSync(key, message, signature),
    );
    const sources = { state, local: this.#matching, funding: this.genesis, isSigned };
    const proposer = validators().find(({ key }) => key === proposal.proposer)?.name ?? '';
    const round = Math.min(iteration(), MAX_ROUND_LABEL);
    for (const [market, mev] of this.#orElse(new Map(), 'MEV', () =>
      measureMev(sources, { ...proposal, operations }),
    ))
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
